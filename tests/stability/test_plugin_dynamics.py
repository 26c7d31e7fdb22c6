"""Eigenvalues and continuation in plain petsc4py, on problems whose answers are known."""

from contextlib import contextmanager

import numpy as np
import pytest
from petsc4py import PETSc

from snes_bouss import Dynamics, attach, find_critical, follow_branch, rightmost_modes
from snes_bouss.support import options
from snes_bouss.support.errors import Interrupted

pytest.importorskip("slepc4py")
pytestmark = pytest.mark.parallel
LINEAR = {"ksp_type": "preonly", "pc_type": "redundant", "redundant_pc_type": "lu"}


class Host:
    """dx/dt = rate(x, p), from functions of the whole state. `slope(x, p)` is the rate's dense Jacobian."""

    def __init__(self, rate, slope, start, parameter=0.0):
        self.rate, self.slope, self.parameter = rate, slope, parameter
        size = len(start)
        self.matrix = PETSc.Mat().createAIJ(size, nnz=(min(size, 4), min(size, 4)))
        self.matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
        self.own = slice(*self.matrix.getOwnershipRange())
        self.pattern = (slope(np.full(size, 0.37), 0.61) != 0) | np.eye(size, dtype=bool)
        self.x = self.matrix.createVecRight()
        self.x.setArray(np.array(start, float)[self.own])

    def whole(self, x):
        return np.concatenate(x.getComm().tompi4py().allgather(x.array_r))

    def residual(self, _, x, f):
        f.setArray(-self.rate(self.whole(x), self.parameter)[self.own])

    def jacobian(self, _, x, matrix, __):
        pattern, values = self.pattern[self.own], -self.slope(self.whole(x), self.parameter)[self.own]
        starts = np.append(0, pattern.sum(axis=1).cumsum()).astype(PETSc.IntType)
        matrix.setValuesCSR(starts, pattern.nonzero()[1].astype(PETSc.IntType), values[pattern])
        matrix.assemble()

    @contextmanager
    def dynamics(self, callbacks=None, **settings):
        snes = PETSc.SNES().create()
        snes.setOptionsPrefix("host_")
        snes.setFunction(self.residual, self.x.duplicate())
        snes.setJacobian(self.jacobian, self.matrix)
        if callbacks:
            attach(snes, callbacks)
        with options.defaults(options.prefixed("host_", options.as_text(LINEAR | settings))):
            snes.setFromOptions()
            with Dynamics(snes, lambda value: setattr(self, "parameter", value)) as dynamics:
                yield dynamics
        snes.destroy()


def with_spectrum(eigenvalues):
    """A linear host that is not normal. Each complex eigenvalue brings its conjugate."""
    size = sum(1 + bool(np.imag(value)) for value in eigenvalues)
    matrix, row = np.zeros((size, size)), 0
    for value in map(complex, eigenvalues):
        block = [[value.real, 2 * value.imag], [-value.imag / 2, value.real]] if value.imag else [[value.real]]
        matrix[row : row + len(block), row : row + len(block)] = block
        row += len(block)
    return Host(lambda x, _: matrix @ x, lambda *_: matrix, np.zeros(size))


def spectrum_of(eigenvalues, monitor=None, **settings):
    host = with_spectrum(eigenvalues)
    with host.dynamics(**settings) as dynamics:
        return rightmost_modes(dynamics, host.x, monitor)


SLOW = list(-0.01 * np.arange(1, 60) ** 2)


@pytest.mark.parametrize("frequency", [0.7, 30.0, 2000.0])
def test_a_growing_oscillation_is_found_behind_many_slower_modes(frequency):
    spectrum = spectrum_of([*SLOW, complex(2e-3 * frequency, frequency), complex(-0.02 * frequency, 1.1 * frequency)])
    assert spectrum.stable is False
    assert spectrum.eigenvalues[0] == pytest.approx(complex(2e-3 * frequency, frequency), rel=1e-5)
    assert spectrum.frequencies_covered > frequency


def test_a_crowd_of_very_slow_modes_is_resolved():
    spectrum = spectrum_of([*(1e-5 * np.array(SLOW)), *SLOW, complex(-1, 50)])
    assert spectrum.stable is True
    assert spectrum.eigenvalues[:3] == pytest.approx([-1e-7, -4e-7, -9e-7], rel=1e-3)


def test_a_repeated_eigenvalue_has_all_its_modes():
    spectrum = spectrum_of([3, 3, 3, *(-np.arange(2.0, 50))])
    assert spectrum.eigenvalues[:4] == pytest.approx([3, 3, 3, -2], rel=1e-4)


def test_constraints_give_no_eigenvalue():
    """x0 is tied to x1, and only the others have mass."""
    matrix = np.diag([1.0, -5.0, *(-np.arange(1.0, 9))])
    matrix[0, 1], matrix[1, 0] = -1, 6
    host = Host(lambda x, _: matrix @ x, lambda *_: matrix, np.zeros(10))

    class Callbacks:
        def mass_matrix(self):
            return mass

    mass = PETSc.Mat().createAIJ(10, nnz=1)
    for row in range(max(host.own.start, 1), host.own.stop):
        mass[row, row] = 2.0
    mass.assemble()
    with host.dynamics(Callbacks()) as dynamics:
        spectrum = rightmost_modes(dynamics, host.x)
    assert spectrum.eigenvalues[:3] == pytest.approx([0.5, -0.5, -1.0], rel=1e-5)


def test_an_eigensolver_that_does_not_converge_decides_nothing():
    spectrum = spectrum_of(SLOW, eps_max_it=1, eps_ncv=6)
    assert spectrum.stable is None
    assert "-eps_max_it" in spectrum.failure


def test_a_monitor_can_stop_the_eigensolver():
    def monitor(solves):
        if solves > 30:
            raise Interrupted("Enough.")

    spectrum = spectrum_of(SLOW, monitor)
    assert (spectrum.stable, spectrum.failure, spectrum.interrupted) == (None, "Enough.", True)
    assert spectrum.solves < 40


def bratu(size):
    second = (np.eye(size, k=1) + np.eye(size, k=-1) - 2 * np.eye(size)) * (size + 1) ** 2
    return Host(lambda u, p: second @ u + p * np.exp(u), lambda u, p: second + np.diag(p * np.exp(u)), np.zeros(size))


def test_bratu_has_its_fold():
    folds = []
    for size in (19, 39):
        host = bratu(size)
        with host.dynamics() as dynamics:
            path = find_critical(dynamics, host.x, 1.0, (1.0, 10.0))
        assert [(event.kind, event.frequency) for event in path.bifurcations] == [("fold", 0.0)]
        folds.append(host.parameter)
    assert (4 * folds[1] - folds[0]) / 3 == pytest.approx(3.5138307, rel=2e-6)  # the differences are of second order


def scalar(rate, slope, start):
    """One equation, beside two that only decay."""
    return Host(
        lambda x, p: np.array([rate(x[0], p), -7 * x[1], -9 * x[2]]),
        lambda x, p: np.diag([slope(x[0], p), -7.0, -9.0]),
        [start, 0, 0],
    )


def follow(host, start, end, trivial=False):
    points = []
    with host.dynamics() as dynamics:
        dynamics.is_trivial = lambda x: trivial and x.norm() < 1e-6
        path = follow_branch(dynamics, host.x, start, end, points.append)
    return path, [(event.kind, pytest.approx(event.parameter, rel=2e-4)) for event in path.bifurcations], points


def test_a_branch_is_followed_round_both_folds_of_an_s():
    host = scalar(lambda x, p: p - 3 + x - x**3, lambda x, _: 1 - 3 * x**2, -1.3)
    path, events, points = follow(host, 2.0, 9.0)
    assert events == [("fold", 3 + 2 / 27**0.5), ("fold", 3 - 2 / 27**0.5)]
    verdicts = "".join("|" if point.kind else "su"[point.growing] for point in points)
    assert [set(part) for part in verdicts.split("|")] == [{"s"}, {"u"}, {"s"}]
    assert path.reached and host.parameter == pytest.approx(9) and host.whole(host.x)[0] == pytest.approx(2)


def test_a_branch_that_turns_back_says_so():
    path, events, _ = follow(scalar(lambda x, p: 3 - p - x**2, lambda x, _: -2 * x, 1.0), 2.0, 5.0)
    assert events == [("fold", 3.0)]
    assert not path.reached and not path.failure and path.searched[0] < 1


def pitchfork(start, flaw=0.0):
    return scalar(lambda x, p: flaw + (p - 2) * x - x**3, lambda x, p: p - 2 - 3 * x**2, start)


@pytest.mark.parametrize(("trivial", "start", "end", "x0", "x1"), [(1, 1, 6, 0, 2), (0, 1, 6, 0, 0), (0, 6, 1, 2, 0)])
def test_a_pitchfork_is_passed_up_and_down(trivial, start, end, x0, x1):
    host = pitchfork(x0)
    path, events, _ = follow(host, start, end, trivial)
    assert events == [("branch", 2.0)] and path.reached
    assert abs(host.whole(host.x)[0]) == pytest.approx(x1, abs=1e-7)


@pytest.mark.parametrize("flaw", [1e-2, 3e-4])
def test_an_imperfect_pitchfork_is_no_bifurcation(flaw):
    host = pitchfork(0.0, flaw)
    _, events, points = follow(host, 1.0, 6.0)
    assert events == [] and not any(point.growing for point in points)
    assert host.whole(host.x)[0] == pytest.approx(2, abs=flaw)


def window(low, high):
    """An oscillation of frequency 5 that grows between two parameters."""

    def slope(_, p):
        growth = -np.log(p / low) * np.log(p / high)
        return np.array([[growth, 5, 0], [-5, growth, 0], [0, 0, -0.01]])

    return Host(lambda x, p: slope(x, p) @ x, slope, np.zeros(3))


@pytest.mark.parametrize(("start", "expected"), [(1.0, 10.0), (12.0, 10.0), (40.0, 14.0)])
def test_the_critical_parameter_is_found_from_either_side(start, expected):
    host = window(10, 14)
    with host.dynamics() as dynamics:
        (event,) = find_critical(dynamics, host.x, start, (0.1, 1000)).bifurcations
    assert (event.kind, event.parameter, event.frequency) == ("hopf", pytest.approx(expected, 1e-4), pytest.approx(5))


def test_a_search_that_finds_nothing_tells_how_far_it_looked():
    host = window(100, 140)
    with host.dynamics() as dynamics:
        path = find_critical(dynamics, host.x, 1.0, (0.5, 4))
    assert (path.reached, path.failure, path.bifurcations) == (False, "", [])
    assert path.searched == pytest.approx((0.5, 4))
