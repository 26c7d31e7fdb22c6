"""Check the verdict on seeded cavities, either side of their onset, against a sweep of complex shifts by SciPy.

Writes the table in docs/stability.md, and fails if any verdict differs. With numbers as arguments it runs only those
shapes, and keeps the others' latest results.
"""

import json
import sys
from collections.abc import Iterator
from dataclasses import replace
from math import sqrt

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from benchmarks.harness import RESULTS
from benchmarks.pages import DOCS, publish, table
from snes_bouss import Mesh, Problem, Solver, Wall, critical, stability

_SHAPES = 15  # each gives one cavity below its onset, and one above
_HIGHEST = 40  # the frequency, over that of free fall, up to which the sweep goes
_NEAREST = 10  # eigenvalues about each shift
_CONDUCTING = dict.fromkeys(("left", "right", "bottom", "top"), Wall(temperature=lambda x: x[0]))


def shapes() -> Iterator[tuple[Problem, np.ndarray]]:
    """Cavities at a low Ra, and how far below and above the onset to judge each. The meshes are small on purpose."""
    random = np.random.default_rng(16)
    prandtl, heights = np.geomspace(0.02, 10, _SHAPES), random.permutation(np.geomspace(1, 10, _SHAPES))
    for pr, height in zip(prandtl, heights, strict=True):
        # With insulated ends, a squat cavity of viscous fluid stays stable up to a Ra that such a mesh cannot resolve.
        walls = _CONDUCTING if random.random() < 0.4 or (pr > 1 and height < 2) else {}
        mesh = Mesh(n=10, height=round(height, 1), stretch=sqrt(height))
        yield Problem(mesh, ra=3e4 * pr / height, pr=pr, walls=walls), random.uniform(0.01, 0.1, 2)


def swept(solver: Solver) -> complex:
    """The rightmost eigenvalue that ARPACK finds in overlapping discs along the imaginary axis, and to its right."""
    system, free_fall = solver.system, sqrt(solver.system.coefficients.ri)

    def matrix(shift: float) -> sparse.csr_matrix:
        return sparse.csr_matrix(system.jacobian(solver.x, shift=shift)[0].getValuesCSR()[::-1], copy=True)

    jacobian = matrix(0.0)
    mass = (matrix(free_fall) - jacobian) / free_fall
    pin = np.zeros(jacobian.shape[0])
    pin[system.fields()["pressure"].getIndices()[0]] = 1  # the pressure's free constant
    jacobian = sparse.diags(1 - pin) @ jacobian + sparse.diags(pin)

    def near(shift: complex, count: int, tolerance: float) -> np.ndarray:
        factors = linalg.splu((jacobian + shift * mass).astype(complex).tocsc())
        inverse = linalg.LinearOperator(mass.shape, lambda v: factors.solve(mass @ v), dtype=complex)
        start = np.random.default_rng(0).standard_normal(len(pin))
        return shift - 1 / linalg.eigs(inverse, count, v0=start, tol=tolerance, return_eigenvectors=False)

    found, frequency = list(near(0.5 * free_fall, 2, 1e-3)), 0.0
    while frequency < _HIGHEST * free_fall:
        found.extend(values := near(1j * frequency, _NEAREST if frequency < 4 * free_fall else 3, 1e-3))
        frequency += 0.9 * np.abs(values - 1j * frequency).max()
    leading = complex(-np.inf)
    for rough in sorted(found, key=lambda value: -value.real):  # some are spurious, and move left when refined
        if rough.real > leading.real - 1e-3 * abs(rough):
            leading = max(leading, near(rough + 1e-4 * free_fall, 1, 1e-9)[0], key=lambda value: value.real)
    return complex(leading.real, abs(leading.imag))


def compare(problem: Problem, below: float, above: float) -> Iterator[tuple[bool, list]]:
    """Whether the two agree, and a row of the table, on each side of the onset."""
    shape = [f"{problem.pr:.3g}", problem.mesh.height, "conducting" if problem.walls else "insulated"]
    with Solver(problem, {"bouss_condense": "flow"}) as solver:
        onset = critical(solver, reach=1e5)
        assert onset.critical, onset.failure
        for factor in (1 - below, 1 + above):
            solver.update(replace(solver.problem, ra=factor * onset.critical["ra"]))
            assert solver.solve().converged
            verdict, leading = stability(solver), swept(solver)
            values = [
                f"{z.real:.4g}" + f" + {z.imag:.4g}i" * bool(z.imag > 1e-6) for z in (verdict.eigenvalues[0], leading)
            ]
            word = {True: "stable", False: "unstable", None: "undecided"}[verdict.stable]
            print(*shape, f"{solver.problem.ra:.4g}", word, *values, f"({verdict.solves} solves)", flush=True)
            yield verdict.stable == bool(leading.real < 0), [*shape, f"{solver.problem.ra:.4g}", word, *values]


def main(chosen: list[int]) -> int:
    RESULTS.mkdir(exist_ok=True)
    results = []
    for number, (problem, margins) in enumerate(shapes()):
        path = RESULTS / f"verdicts-{number}.json"
        if number in chosen or not chosen:
            path.write_text(json.dumps(list(compare(problem, *margins))))
        results += json.loads(path.read_text()) if path.exists() else []
    header = ["Pr", "height", "top and bottom", "Ra", "verdict", "its eigenvalue", "the sweep's"]
    publish(DOCS / "stability.md", "verdicts", table(header, [row for _, row in results]))
    return int(not all(agrees for agrees, _ in results))


if __name__ == "__main__":
    sys.exit(main([int(word) for word in sys.argv[1:]]))
