"""Seeded small problems on uneven meshes, each of which can be stated in several ways that mean the same."""

from dataclasses import dataclass, replace
from itertools import combinations, permutations
from zlib import crc32

import numpy as np

from snes_bouss import Fluid, Mesh, Problem, Region, Wall

# Length in metres, lowest temperature, range of temperature, conductivity and diffusivity: each gives Ra near 2,000.
UNITS = {
    None: (1.0, 0.0, 1.0, 1.0, 1.0),
    "air": (0.012, 15.0, 10.0, 0.026, 2e-5),
    "water": (0.004, 22.0, 2.0, 0.6, 1.4e-7),
}


@dataclass(frozen=True)
class Statement:
    """How a problem is put. None of this changes the physics."""

    explicit: bool = False  # defaults are spelt out
    shift: float = 0.0  # of all temperatures
    pinned: bool = False  # the fluid's properties are taken at a given temperature, so that a shift leaves them
    kelvin: bool = False
    turned: bool = False  # mesh, gravity and velocities together, about a far point
    renumbered: bool = False
    millimetres: bool = False  # in the mesh, with a scale to undo it
    size: float = 1.0  # a similar problem of this size


@dataclass(frozen=True)
class Case:
    flow: str  # closed, lid, inlet, chimney or ambient
    fluid: str | None = None
    extra: str = ""  # sheet, cubic, curved, variable or radiation; several may be joined by +
    dim: int = 2
    seed: int = 0

    def __str__(self):
        return "-".join(str(part) for part in (self.flow, self.fluid, self.extra, f"{self.dim}D", self.seed) if part)

    def random(self, purpose):
        return np.random.default_rng(crc32(f"{self} {purpose}".encode()))


class Stated:
    """A case under a statement. `strength` multiplies its temperature differences, fluxes and sources."""

    def __init__(self, case, statement, folder, strength=1.0):
        self.case, self.how, dim = case, statement, case.dim
        length, self.low, difference, self.conductivity, kappa = UNITS[case.fluid]
        if case.flow == "chimney":  # a plain opening lets fluid in at no cost, so a strong draught has no steady state
            strength *= 0.4
        self.length, self.difference = length * statement.size, difference * strength
        self.speed, self.offset = kappa / self.length, statement.shift + 273.15 * statement.kelvin
        self.rotation, self.origin = np.eye(dim), np.zeros(dim)
        if statement.turned:
            self.rotation = np.linalg.qr(case.random("turn").normal(size=(dim, dim)))[0]
            self.origin = 5 * self.length * case.random("origin").normal(size=dim)
        self.problem = self._problem(self._mesh(folder))

    def place(self, points):
        """From (n, d) in the unit box."""
        points = points * self.case.random("sides").uniform(0.8, 1.25, self.case.dim)
        if "curved" in self.case.extra:
            points[:, 0] += 0.4 * points[:, -1] * (1 - points[:, -1])
        return self.origin + self.length * points @ self.rotation.T

    def _along(self, x, axis):
        """The coordinate of x (d, n) along one of the box's axes, over the length."""
        return (x.T - self.origin) @ self.rotation[:, axis] / self.length

    def _mesh(self, folder):
        case, dim = self.case, self.case.dim
        n = {2: 3 if "cubic" in case.extra else 5, 3: 3}[dim]
        points, cells, faces, block = _uneven_grid(n, dim, case.random("mesh"))
        if "sheet" not in case.extra:
            del faces["sheet"]
        if self.how.renumbered:
            random = case.random("numbers")
            number, order = random.permutation(len(points)), random.permutation(len(cells))
            points, cells, block = (
                points[np.argsort(number)],
                random.permuted(number[cells], axis=1)[order],
                block[order],
            )
            faces = {name: random.permuted(number[faces[name]], axis=1) for name in reversed(faces)}
        unit = 1e-3 if self.how.millimetres else 1.0
        if "curved" not in case.extra:
            return Mesh.from_arrays(self.place(points) / unit, cells, faces, {"block": block}, scale=unit)
        path = folder / f"{crc32(f'{case} {self.how}'.encode())}.msh"
        path.write_text(_second_order_file(points, cells, faces, block, lambda x: self.place(x) / unit))
        return Mesh(path, scale=unit)

    def _temperature(self, share):
        return self.low + self.offset + share * self.difference

    def _walls(self):
        case, random = self.case, self.case.random("walls")
        flux, h = self.conductivity * self.difference / self.length, self.conductivity / self.length
        thermal = [
            {},
            {"temperature": self._temperature(random.uniform())},
            {"heat_flux": flux * random.uniform(-0.5, 1)},
            {"robin": (h * random.uniform(0.5, 5), self._temperature(random.uniform(-0.5, 1)))},
        ]
        names = ["left", "right", "bottom", "top", "front", "back"][: 2 * case.dim]
        walls = {name: thermal[random.integers(4)] | {"slip": bool(random.uniform() < 0.25)} for name in names}
        walls["left"] = {"temperature": self._temperature(1)}
        walls["right"] = (thermal[3], {"temperature": self._temperature(0)})[random.integers(2)]
        speed = self.speed * random.uniform(2, 8)
        if case.flow == "lid":
            walls["top"] = thermal[random.integers(4)] | {"velocity": tuple(speed * self.rotation[:, 0])}
        elif case.flow == "inlet":
            up = speed * self.rotation[:, -1]
            uneven = lambda x: up[:, None] * (0.5 + self._along(x, 0))  # noqa: E731
            walls["bottom"] = {
                "temperature": self._temperature(0.2),
                "velocity": (tuple(up), uneven)[random.integers(2)],
            }
            walls["top"] = {"open": True}
        elif case.flow == "chimney":
            walls |= {"bottom": {"open": True, "temperature": self._temperature(-0.5)}, "top": {"open": True}}
        elif case.flow == "ambient":
            walls |= {name: {"ambient": self._temperature(0)} for name in ("bottom", "top")}
        if "sheet" in case.extra:
            walls["sheet"] = thermal[random.integers(1, 3)]
        if "radiation" in case.extra:
            walls["left"]["emissivity"] = random.uniform(0.1, 1)
        for name in names if self.how.explicit else ():
            if not (walls[name].get("slip") or {"velocity", "open", "ambient"} & set(walls[name])):
                walls[name] = walls[name] | {"velocity": (0.0,) * case.dim}
            if not {"temperature", "heat_flux", "robin", "ambient"} & set(walls[name]):
                walls[name] = walls[name] | {"heat_flux": 0.0}
        return {name: Wall(**walls[name]) for name in sorted(walls, reverse=self.how.renumbered)}

    def _problem(self, mesh):
        case, how, random = self.case, self.how, self.case.random("problem")
        source = self.conductivity * self.difference / self.length**2 * random.uniform(1, 4)
        solid = Region(solid=True, conductivity=self.conductivity * 10 ** random.uniform(-1, 2), heat_source=source)
        elements = ["scott-vogelius"] * 2 * (case.dim == 2) + ["taylor-hood"] + ["mini"] * ("cubic" not in case.extra)
        element = elements[random.integers(len(elements))]
        down = np.append(random.uniform(-0.3, 0.3, case.dim - 1) * random.integers(2), -1)
        settings = {
            "walls": self._walls(),
            "regions": {"block": solid} if random.integers(2) else {"block": Region()} if how.explicit else {},
            "heat_source": [0.0 if how.explicit else None, source, lambda x: source * self._along(x, 0)][
                random.integers(3)
            ],
            "element": element if how.explicit or element != "scott-vogelius" else None,
            "gravity": tuple(3 * self.rotation @ down) if how.explicit or how.turned or down[:-1].any() else None,
        }
        if "cubic" in case.extra:
            settings["degree"] = 3
        if "radiation" in case.extra and how.explicit:
            settings["emissivity"] = 0.9
        if case.fluid is None:
            pr, ra = 10 ** random.uniform(-0.5, 1.5), random.uniform(500, 2000) / how.size**3
            return Problem(
                mesh, ra=ra, pr=pr, **({"kappa": 1, "nu": pr, "ri": ra * pr} if how.explicit else {}), **settings
            )
        if how.kelvin:
            settings["temperature_unit"] = "K"
        fluid = Fluid(case.fluid, gravity=9.80665 / how.size**3, temperature=self.low if how.pinned else None)
        return Problem(mesh, fluid=replace(fluid, variable=True) if "variable" in case.extra else fluid, **settings)

    def answer(self, solution):
        """What a user reads off the solution, in units that no statement changes and that suit it. Collective."""
        assert solution.converged, solution.convergence.explanation
        samples = solution.probe(self.place(self.case.random("probes").uniform(0.42, 0.95, (4, self.case.dim))))
        heat = self.conductivity * self.difference * self.length ** (self.case.dim - 2)
        summary, numbers = solution.summary(), solution.coefficients
        answer = {
            f"{key} {name}": value / heat
            for key in ("heat_flow", "heat_carried", "heat_radiated")
            for name, value in (summary.get(key) or {}).items()
        }
        fields = {
            "velocity": samples.velocity @ self.rotation / self.speed / 10,
            "temperature": (samples.temperature - self._temperature(0)) / self.difference,
            "Ra": solution.regime.rayleigh / 1000,
            "Pr": numbers.pr,
        }
        if self.case.fluid or not self.how.pinned:  # else it holds the fluid's weight, which a shift changes
            weight = numbers.density * numbers.ri * self.difference * self.length
            fields["pressure"] = samples.pressure / weight
        return answer | {f"{name} {i}": v for name, values in fields.items() for i, v in enumerate(np.ravel(values))}


def _uneven_grid(n, dim, random):
    """Points, cells, faces by name, and a mask of the cells in a block on the left wall."""
    index = np.indices([n + 1] * dim).reshape(dim, -1).T
    points = (index + random.uniform(-0.18, 0.18, index.shape) * (index > 0) * (index < n)) / n
    bricks, steps = np.indices([n] * dim).reshape(dim, -1).T, np.eye(dim, dtype=int)
    mirrored = np.column_stack([[False] * dim, random.integers(2, size=(dim, n - 2)), [True] * dim]).astype(bool)
    paths = np.array([np.cumsum([0 * steps[0], *steps[list(order)]], axis=0) for order in permutations(range(dim))])
    corners = bricks[:, None, None] + (paths ^ mirrored[np.arange(dim), bricks][:, None, None])
    cells = np.ravel_multi_index(tuple(corners.reshape(-1, dim).T), [n + 1] * dim).reshape(-1, dim + 1)
    faces = np.unique(np.sort(cells[:, list(combinations(range(dim + 1), dim))], axis=2).reshape(-1, dim), axis=0)
    pairs = [("left", "right"), *[("front", "back")] * (dim - 2), ("bottom", "top")]
    groups = {
        name: faces[(index[faces, axis] == end).all(axis=1)]
        for axis, pair in enumerate(pairs)
        for name, end in zip(pair, (0, n), strict=True)
    }
    inside = ((index > 0) & (index < n)).all(axis=1)
    groups["sheet"] = faces[(inside & (index[:, 0] == n - 1 - (n > 3)))[faces].all(axis=1)]
    centres = index[cells].mean(axis=1)
    return points, cells, groups, (centres[:, 0] < 1 + (n > 3)) & (centres[:, -1] > 1) & (centres[:, -1] < 2)


def _second_order_file(points, cells, faces, block, place):
    """Gmsh's text, with every node of the second-order cells where `place` puts it."""
    dim, nodes = points.shape[1], {(i, i): i + 1 for i in range(len(points))}
    kinds = {
        2: (8, [(0, 1)]),
        3: (9, [(0, 1), (1, 2), (2, 0)]),
        4: (11, [(0, 1), (1, 2), (2, 0), (3, 0), (3, 2), (3, 1)]),
    }
    groups, elements = faces | {"block": cells[block], "rest": cells[~block]}, []
    for number, rows in enumerate(groups.values(), 1):
        kind, edges = kinds[rows.shape[1]]
        for row in rows.tolist():
            ends = [(i, i) for i in row] + [tuple(sorted((row[a], row[b]))) for a, b in edges]
            elements.append(
                [len(elements) + 1, kind, 2, number, number, *(nodes.setdefault(e, len(nodes) + 1) for e in ends)]
            )
    places = np.pad(place(points[list(nodes)].mean(axis=1)), ((0, 0), (0, 3 - dim)))
    sections = {
        "PhysicalNames": [[rows.shape[1] - 1, i, f'"{name}"'] for i, (name, rows) in enumerate(groups.items(), 1)],
        "Nodes": [[i, *point] for i, point in enumerate(places.tolist(), 1)],
        "Elements": elements,
    }
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat"]
    for name, rows in sections.items():
        lines += [f"${name}", str(len(rows)), *(" ".join(map(str, row)) for row in rows), f"$End{name}"]
    return "\n".join(lines) + "\n"
