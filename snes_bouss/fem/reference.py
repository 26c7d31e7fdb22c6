"""Integrals over the reference cell, per unit volume. A cell matrix is one matrix product against one of them."""

from functools import cache

import numpy as np

from snes_bouss.fem.elements import Element
from snes_bouss.fem.quadrature import cell_rule, facet_rule
from snes_bouss.mesh import simplex
from snes_bouss.support.arrays import Array


def _rule(*factors: Element) -> tuple[Array, Array]:
    return cell_rule(factors[0].dim, sum(e.degree for e in factors), any(e.split for e in factors))


def _integrate(weights: Array, *factors: Array) -> Array:
    """The integral of the outer product of factors (q, ...)."""
    product = weights[:, None]
    for factor in factors[:-1]:
        product = (product[:, :, None] * factor.reshape(len(weights), 1, -1)).reshape(len(weights), -1)
    shape = [size for factor in factors for size in factor.shape[1:]]
    return (product.T @ factors[-1].reshape(len(weights), -1)).reshape(shape)


@cache
def mass(test: Element, trial: Element) -> Array:
    """[a, b]: test_a trial_b."""
    points, weights = _rule(test, trial)
    return _integrate(weights, test.values(points), trial.values(points))


@cache
def derivative(test: Element, trial: Element) -> Array:
    """[a, b, k]: test_a d_k trial_b."""
    points, weights = _rule(test, trial)
    return _integrate(weights, test.values(points), trial.gradients(points))


@cache
def stiffness(element: Element) -> Array:
    """[k, l, a, b]: d_k phi_a d_l phi_b."""
    points, weights = _rule(element, element)
    gradients = element.gradients(points)
    return _integrate(weights, gradients, gradients).transpose(1, 3, 0, 2).copy()


@cache
def skew_transport(wind: Element, element: Element) -> Array:
    """[c, k, a, b]: wind_c (phi_a d_k phi_b - phi_b d_k phi_a) / 2."""
    points, weights = _rule(wind, element, element)
    plain = _integrate(weights, wind.values(points), element.values(points), element.gradients(points))
    return ((plain.transpose(0, 3, 1, 2) - plain.transpose(0, 3, 2, 1)) / 2).copy()


@cache
def facet_transport(wind: Element, element: Element) -> Array:
    """[f, c, k, a, b]: wind_c n_k phi_a phi_b / 2, over facet f."""
    points, weights = facet_rule(wind.dim, wind.degree + 2 * element.degree)
    normals = -wind.dim * simplex.barycentric_gradients(wind.dim)  # times the facet's area over the cell's volume
    triples = [_integrate(weights, wind.values(p), element.values(p), element.values(p)) for p in points]
    return np.einsum("fcab,fk->fckab", np.array(triples), normals) / 2
