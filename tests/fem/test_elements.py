from itertools import product
from math import factorial, prod

import numpy as np
import pytest

from snes_bouss.fem import elements
from snes_bouss.fem.condensation import invert_definite
from snes_bouss.fem.quadrature import cell_rule

CONTINUOUS = [elements.linear, elements.quadratic, elements.linear_and_bubble, elements.split_quadratic]


@pytest.mark.parametrize("dim, degree, split", list(product((1, 2, 3), (1, 4, 7), (False, True))))
def test_quadrature_integrates_monomials(dim, degree, split):
    points, weights = cell_rule(dim, degree, split)
    for powers in product(range(degree + 1), repeat=dim + 1):
        if sum(powers) == degree:
            exact = factorial(dim) * prod(map(factorial, powers)) / factorial(dim + degree)
            assert weights @ (points**powers).prod(axis=1) == pytest.approx(exact, rel=1e-12)


@pytest.mark.parametrize("make, dim", list(product(CONTINUOUS, (2, 3))))
def test_basis_is_nodal_and_reproduces_polynomials(make, dim):
    element = make(dim)
    np.testing.assert_allclose(element.values(element.nodes), np.eye(element.size), atol=1e-13)
    power, slope = 2 if element.on_edges else 1, np.arange(1.0, dim + 1)
    points = np.random.default_rng(0).dirichlet(np.ones(dim + 1), 20)
    coefficients, base = (element.nodes[:, 1:] @ slope + 1) ** power, points[:, 1:] @ slope + 1
    np.testing.assert_allclose(element.values(points) @ coefficients, base**power)
    gradients = np.einsum("qnk,n->qk", element.gradients(points), coefficients)
    np.testing.assert_allclose(gradients, np.outer(power * base ** (power - 1), slope))


def test_batched_inverse_matches_lapack():
    random = np.random.default_rng(1).normal(size=(50, 4, 4))
    matrices = np.eye(4) + 30 * (random - random.transpose(0, 2, 1))
    np.testing.assert_allclose(invert_definite(matrices), np.linalg.inv(matrices), atol=1e-11)
