from itertools import product
from math import factorial, prod

import numpy as np
import pytest

from snes_bouss.fem import elements
from snes_bouss.fem.condensation import invert_definite
from snes_bouss.fem.quadrature import cell_rule

ELEMENTS = [(elements.lagrange(dim, k), k) for dim, highest in ((2, 5), (3, 3)) for k in range(1, highest + 1)]
ELEMENTS += [(elements.split_lagrange(2, k), k) for k in range(2, 6)]
ELEMENTS += [(elements.linear_and_bubble(dim), 1) for dim in (2, 3)]


@pytest.mark.parametrize("dim, degree, split", list(product((1, 2, 3), (1, 4, 7), (False, True))))
def test_quadrature_integrates_monomials(dim, degree, split):
    rule = cell_rule(dim, degree, split)
    for powers in product(range(degree + 1), repeat=dim + 1):
        if sum(powers) == degree:
            exact = factorial(dim) * prod(map(factorial, powers)) / factorial(dim + degree)
            assert rule.weights @ (rule.points**powers).prod(axis=1) == pytest.approx(exact, rel=1e-12)


@pytest.mark.parametrize("element, power", ELEMENTS)
def test_basis_is_nodal_and_reproduces_polynomials(element, power):
    np.testing.assert_allclose(element.values(element.nodes), np.eye(element.size), atol=1e-13)
    slope, points = np.arange(1.0, element.dim + 1), np.random.default_rng(0).dirichlet(np.ones(element.dim + 1), 20)
    coefficients, base = (element.nodes[:, 1:] @ slope + 1) ** power, points[:, 1:] @ slope + 1
    np.testing.assert_allclose(element.values(points) @ coefficients, base**power)
    gradients = np.einsum("qnk,n->qk", element.gradients(points), coefficients)
    np.testing.assert_allclose(gradients, np.outer(power * base ** (power - 1), slope))


@pytest.mark.parametrize("size", [4, 12])
def test_batched_inverse_matches_lapack(size):
    random = np.random.default_rng(1).normal(size=(50, size, size))
    matrices = np.eye(size) + 30 * (random - random.transpose(0, 2, 1))
    np.testing.assert_allclose(invert_definite(matrices), np.linalg.inv(matrices), atol=1e-11)
