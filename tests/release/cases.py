"""Problems that release 0.1.0 (commit f828019) solved, stated with its public names alone.

That release wrote the files beside this one, by `python tests/release/cases.py`. Never write them with a later one.
"""

import inspect
import json
from importlib.metadata import version
from itertools import permutations
from operator import attrgetter
from pathlib import Path

import numpy as np

import snes_bouss
from snes_bouss import Mesh, Problem, Region, Solver, Wall, refine_until, solve

HERE = Path(__file__).parent
HOT, COLD = Wall(temperature=1), Wall(temperature=0)


def uneven_box(n, dim=2, scale=1.0):
    """The unit box with its inner points moved, and with the region `block` in a lower corner."""
    index = np.indices([n + 1] * dim).reshape(dim, -1).T
    inner = ((index > 0) & (index < n)).all(axis=1, keepdims=True)
    points = (index + 0.15 * inner * np.sin(np.arange(index.size) ** 2).reshape(index.shape)) / n
    bricks, steps = np.indices([n] * dim).reshape(dim, -1).T, np.eye(dim, dtype=int)
    paths = np.array([np.cumsum([0 * steps[0], *steps[list(order)]], axis=0) for order in permutations(range(dim))])
    corners = bricks[:, None, None] + (paths ^ (2 * bricks >= n)[:, None, None])
    cells = np.ravel_multi_index(tuple(corners.reshape(-1, dim).T), [n + 1] * dim).reshape(-1, dim + 1)
    faces = np.vstack([np.delete(cells, k, axis=1) for k in range(dim + 1)])
    names = [("left", "right"), *[("front", "back")] * (dim - 2), ("bottom", "top")]
    sides = {
        name: faces[(index[faces, axis] == end).all(axis=1)]
        for axis, pair in enumerate(names)
        for name, end in zip(pair, (0, n), strict=True)
    }
    block = np.flatnonzero((index[cells].mean(axis=1) < n // 3).all(axis=1))
    return Mesh.from_arrays(points, cells, sides, {"block": block}, scale=scale)


def paper_runs():
    """By name: the problem and the options."""
    plain = [(f"paper_{method}", "scott-vogelius", {}) for method in ("picard", "newton", "ls1", "ls2")]
    others = [("paper_picard", "taylor-hood", {}), ("paper_newton", "mini", {})]
    others += [("paper_picard", "scott-vogelius", {"snes_anderson_lookahead": [0.25, 0.5, 1]})]
    return {
        "-".join([method, element, *more]): (
            Problem(Mesh("paper", n=3), nu=0.01, kappa=0.01, ri=2 if "ls" in method else 0.5, element=element),
            {"bouss_solver": method, **more},
        )
        for method, element, more in plain + others
    }


def steady_problems():
    square, sides = uneven_box(6), {"left": COLD, "right": HOT}
    inlet = Wall(temperature=0, velocity=lambda x: (40 * x[1] * (1 - x[1]), 0 * x[1]))
    window = {"left": Wall(temperature=10), "right": Wall(temperature=30)}
    return {
        "cavity": Problem(Mesh(n=6), ra=1e4),
        "tall": Problem(Mesh(n=3, height=2, grading=0.5, refine=1), ra=3e3, pr=7, element="taylor-hood"),
        "tilted": Problem(square, ra=5e3, gravity=(0.5, -1), walls=sides, element="mini"),
        "cube": Problem(Mesh("cube", n=3), ra=3e3, element="taylor-hood"),
        "uneven cube": Problem(uneven_box(3, 3), ra=1e3, walls=sides, element="mini"),
        "open": Problem(square, ra=1e3, walls={"left": inlet, "right": Wall(open=True), "bottom": Wall(heat_flux=2)}),
        "slip": Problem(square, ra=3e3, walls=sides | {"top": Wall(slip=True), "bottom": Wall(slip=True)}),
        "lid": Problem(square, ra=1e3, walls=sides | {"top": Wall(velocity=(20, 0))}),
        "robin": Problem(square, ra=1e4, walls={"left": Wall(robin=(3, -1)), "right": HOT}),
        "solid": Problem(
            square, ra=3e3, walls=sides, regions={"block": Region(solid=True, conductivity=8, heat_source=10)}
        ),
        "sources": Problem(
            square,
            nu=0.5,
            kappa=2,
            ri=2e3,
            walls=sides,
            heat_source=lambda x: 9 * x[0],
            force=lambda x: 300 * x[::-1] * [[1], [0]],
        ),
        "air": Problem(uneven_box(6, scale=0.015), fluid="air", walls=window),
    }


def stored_problems():
    """By the name of a checkpoint: its problem, and whether its mesh has curved walls."""
    ring = {"inner": HOT, "outer": COLD}
    return {
        "scott-vogelius": (Problem(Mesh(n=2, refine=1), ra=3e3), False),
        "taylor-hood": (Problem(Mesh("paper", n=2), ra=3e3, element="taylor-hood"), False),
        "mini": (Problem(uneven_box(4), ra=3e3, walls={"left": COLD, "right": HOT}, element="mini"), False),
        "cube": (Problem(Mesh("cube", n=2), ra=1e3, element="taylor-hood"), False),
        "cube-mini": (Problem(Mesh("cube", n=1, refine=1), ra=1e3, element="mini"), False),
        "annulus": (Problem(Mesh("annulus", n=1), ra=1e3, element="taylor-hood"), True),
        "second-order": (Problem(Mesh(HERE / "ring.msh", refine=1), ra=1e3, walls=ring), True),
    }


def fields_at(solution, points):
    """(n, d + 2): velocity, pressure and temperature."""
    values = solution.probe(points)
    return np.column_stack([values.velocity, values.pressure, values.temperature])


def answer(solution):
    point = np.array([[0.61, 0.43, 0.57][: solution.mesh.dim]]) * solution.problem.mesh.scale
    return {
        "heat_flow": solution.heat_flow,
        "heat_carried": solution.heat_carried,
        "unknowns": solution.unknowns,
        "probe": fields_at(solution, point)[0].tolist(),
    }


def parameters(function):
    """Rows of name, kind and default."""
    return [[p.name, p.kind.name, repr(p.default)] for p in inspect.signature(function).parameters.values()]


def key_paths(value, path=""):
    """Every key of a summary, as in `accuracy.levels.cells`."""
    if isinstance(value, list):
        return {key for item in value for key in key_paths(item, path)}
    if isinstance(value, dict) and path != "options.":
        return {key for name, item in value.items() for key in {path + name, *key_paths(item, f"{path}{name}.")}}
    return set()


def full_summary():
    options = {"bouss_solver": "paper_newton"}
    with Solver(Problem(Mesh(n=2), ra=100), options) as solver:
        return refine_until(solver, 0.1).summary([(0.5, 0.5)])


def _write_ring():
    """Sixteen six-node triangles between circles of radius 1 and 2."""
    angle, radius = np.meshgrid(np.arange(16) * np.pi / 8, [1, 1.5, 2], indexing="ij")
    points = np.column_stack([(radius * np.cos(angle)).ravel(), (radius * np.sin(angle)).ravel()])
    elements = []
    for i in range(0, 16, 2):
        node = 3 * ((i + np.arange(3)[:, None]) % 16) + np.arange(3)
        points[node[1, 1]] = (points[node[0, 0]] + points[node[2, 2]]) / 2
        elements += [(8, 1, node[[0, 2, 1], 0]), (8, 2, node[[0, 2, 1], 2])]
        elements += [(9, 3, node[[0, 0, 2, 0, 1, 1], [0, 2, 2, 1, 2, 1]])]
        elements += [(9, 3, node[[0, 2, 2, 1, 2, 1], [0, 2, 0, 1, 1, 0]])]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat"]
    lines += ["$PhysicalNames", "3", '1 1 "inner"', '1 2 "outer"', '2 3 "fluid"', "$EndPhysicalNames"]
    lines += ["$Nodes", len(points), *(f"{i} {x:.12f} {y:.12f} 0" for i, (x, y) in enumerate(points, 1)), "$EndNodes"]
    rows = (" ".join(map(str, [i, kind, 2, g, g, *nodes + 1])) for i, (kind, g, nodes) in enumerate(elements, 1))
    lines += ["$Elements", len(elements), *rows, "$EndElements", ""]
    (HERE / "ring.msh").write_text("\n".join(map(str, lines)))


def _store(name, problem, curved):
    with Solver(problem) as solver:
        solution = solver.solve()
        solver.save(HERE / f"{name}.checkpoint", {"case": name})
    corners = solution.mesh.corners
    if curved:  # vertices off the walls stay where they are when the cells are bent
        points = np.unique(corners.reshape(-1, 2), axis=0)
        radius = np.linalg.norm(points, axis=1)
        points = points[np.abs(radius - (radius.min() + radius.max()) / 2) < 0.3]
    else:
        weights = np.arange(corners.shape[1]) + 2.0
        points = weights @ corners / weights.sum()
    points = points[:: max(1, len(points) // 8)]
    assert solution.converged and len(points) > 4
    return {"points": points.tolist(), "fields": fields_at(solution, points).tolist(), "speed": solution.max_speed}


def _record():
    assert HERE.parents[1] not in Path(snes_bouss.__file__).parents, "Run this with the release, not the checkout."
    _write_ring()
    called = ["attach", "refine_until", "solve", "Fluid", "Mesh", "Problem", "Region", "Solver", "Wall", "CoarseSpace"]
    called += ["PressureOperators", "Mesh.from_arrays", "Problem.at_rayleigh"]
    called += [f"Solver.{name}" for name in vars(Solver) if not name.startswith("_")]
    called += [f"Solution.{name}" for name in ("probe", "summary", "write_vtu", "plot")]
    steady = {name: solve(problem) for name, problem in steady_problems().items()}
    paper = {name: solve(*run) for name, run in paper_runs().items()}
    assert all(solution.converged for solution in (steady | paper).values())
    record = {
        "names": snes_bouss.__all__,
        "signatures": {name: parameters(attrgetter(name)(snes_bouss)) for name in called},
        "summary": sorted(key_paths(full_summary())),
        "paper": {name: solution.convergence.history for name, solution in paper.items()},
        "steady": {name: answer(solution) for name, solution in steady.items()},
        "stored": {name: _store(name, *case) for name, case in stored_problems().items()},
        "netgen": version("netgen-mesher"),
    }
    lines = (
        f'"{part}": {{\n' + ",\n".join(f'  "{name}": {json.dumps(row)}' for name, row in rows.items()) + "\n}"
        if isinstance(rows, dict)
        else f'"{part}": {json.dumps(rows)}'
        for part, rows in record.items()
    )
    (HERE / "recorded.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    _record()
