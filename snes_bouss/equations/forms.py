"""The weak form, one function per term, for a batch of cells.

With theta = T - T_ref, the residual of the paper's (2.6) and (2.7) is

    momentum    b(u, u, v) + nu (grad u, grad v) - (p, div v) - Ri (theta up, v) - (f, v)
    continuity  -(div u, q)
    energy      b*(u, theta, chi) + kappa (k grad theta, grad chi) - (gamma, chi) - wall fluxes

Cell matrices are (cells, test, trial). Velocity unknowns are ordered by node, then component.
"""

import numpy as np

from snes_bouss.fem import reference
from snes_bouss.fem.elements import Element
from snes_bouss.fem.geometry import Geometry
from snes_bouss.support.arrays import Array


def mass(cells: Geometry, test: Element, trial: Element) -> Array:
    """(phi, psi)"""
    return cells.volume[:, None, None] * reference.mass(test, trial)


def diffusion(cells: Geometry, element: Element, coefficient: Array | float = 1.0) -> Array:
    """(coefficient grad phi, grad psi)"""
    weights = cells.metric * np.reshape(coefficient, (-1, 1))
    return np.tensordot(weights, reference.stiffness(element).reshape(-1, element.size, element.size), 1)


def wind(cells: Geometry, u: Array) -> Array:
    """The velocity (cells, n, d) in reference directions, times the volume: what convection is linear in."""
    return u @ cells.scaled_inverse.transpose(0, 2, 1)


def _transport_tensors(velocity: Element, element: Element, crossed: Array) -> list[tuple[Array, Array]]:
    """Skew symmetry assumes no flow through the boundary; `crossed` facets add (u.n phi, psi) / 2 to make up for it."""
    sides = np.flatnonzero(crossed.any(axis=0))
    return [(np.flatnonzero(crossed[:, side]), reference.facet_transport(velocity, element)[side]) for side in sides]


def convection(wind: Array, velocity: Element, element: Element, crossed: Array) -> Array:
    """b(u, phi, psi) = ((u.grad phi, psi) - (u.grad psi, phi)) / 2, the paper's b and b*, as a matrix in phi."""
    matrices = np.tensordot(wind, reference.skew_transport(velocity, element), 2)
    for where, tensor in _transport_tensors(velocity, element, crossed):
        matrices[where] += np.tensordot(wind[where], tensor, 2)
    return matrices


def convection_derivative(
    cells: Geometry, carried: Array, velocity: Element, element: Element, crossed: Array
) -> Array:
    """b(du, phi, psi) as a matrix in du, for phi = `carried` (cells, n): the term that Newton adds to Picard."""
    by_wind = np.tensordot(carried, reference.skew_transport(velocity, element).transpose(3, 2, 0, 1), 1)
    for where, tensor in _transport_tensors(velocity, element, crossed):
        by_wind[where] += np.tensordot(carried[where], tensor.transpose(3, 2, 0, 1), 1)
    return (by_wind.reshape(len(cells), -1, cells.dim) @ cells.scaled_inverse).reshape(len(cells), element.size, -1)


def divergence(cells: Geometry, pressure: Element, velocity: Element) -> Array:
    """-(div u, q); its transpose is the pressure term."""
    tensor = reference.derivative(pressure, velocity).reshape(-1, cells.dim)
    return (-tensor @ cells.scaled_inverse).reshape(len(cells), pressure.size, -1)


def continuity(wind: Array, pressure: Element, velocity: Element) -> Array:
    """-(div u, q) as a vector (cells, n)."""
    return -np.tensordot(wind, reference.derivative(pressure, velocity).transpose(1, 2, 0), 2)


def pressure_force(cells: Geometry, pressure: Element, velocity: Element, p: Array) -> Array:
    """-(p, div v) as a vector (cells, n, d)."""
    return -np.tensordot(p, reference.derivative(pressure, velocity), 1) @ cells.scaled_inverse


def buoyant_force(cells: Geometry, velocity: Element, temperature: Element, lift: Array, theta: Array) -> Array:
    """(theta lift, v) as a vector (cells, n, d)."""
    return np.tensordot(cells.volume[:, None] * theta, reference.mass(temperature, velocity)[:, :, None] * lift, 1)


def buoyancy(cells: Geometry, velocity: Element, temperature: Element, lift: Array) -> Array:
    """-(theta lift, v), where lift = Ri up."""
    return cells.volume[:, None, None] * -np.kron(reference.mass(velocity, temperature), lift[:, None])


def each_component(matrices: Array, dim: int) -> Array:
    """Scalar cell matrices, applied to each of `dim` components."""
    cells, rows, columns = matrices.shape
    blocks = np.zeros((cells, rows, dim, columns, dim))
    for i in range(dim):
        blocks[:, :, i, :, i] = matrices
    return blocks.reshape(cells, rows * dim, columns * dim)
