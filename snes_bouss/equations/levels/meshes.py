"""Levels that are Taylor-Hood spaces on coarser meshes."""

from collections.abc import Iterator, Sequence

import numpy as np

from snes_bouss.equations.equations import Equations
from snes_bouss.equations.levels.level import LEAST_PEAK, Level, Transfer
from snes_bouss.equations.scaling import multigrid_peclet
from snes_bouss.equations.setup import pieces_of, set_up
from snes_bouss.fem.space import Space
from snes_bouss.forms.data import merged
from snes_bouss.forms.discretization import Discretization, Scheme
from snes_bouss.mesh.coarsen import coarsen
from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.mesh.locate import Locator
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError

_USABLE = 2.6  # times the cell Peclet number that suits multigrid: up to here a level is of some use
_COARSE_DAMPING = 0.5  # on a level that does not resolve the flow; without, it overshoots
_FEW_UNKNOWNS = 6_000  # a level with no more needs no coarser one
_REACH = 0.5  # of a coarse cell: a curved wall's nodes lie outside the coarser mesh
_NEGLIGIBLE = 1e-5


def coarser_levels(equations: Equations, fields: Sequence[str]) -> Iterator[Level]:
    """One that does not resolve the flow is taken only where LU cannot end the list. Under a higher degree, the first
    has the same mesh."""
    spaces, scheme = equations.spaces, Scheme("taylor-hood", axisymmetric=equations.spaces.axisymmetric)
    mesh, most = spaces.mesh if spaces.degree > 2 else coarsen(spaces.mesh), _USABLE
    while mesh is not None and _peclet_over_limit(equations, mesh) <= most:
        try:
            setup = set_up(equations.problem, equations.coefficients, mesh, scheme)
            constraints = merged([piece.constraints() for piece in pieces_of(setup)])
        except InputError:  # it is too coarse for the walls' conditions
            return
        free = {name: constraints[name].freedom(setup.spaces[name].components) > LEAST_PEAK for name in fields}
        level = Level(setup.spaces, constraints, setup.placement.solid, *_number(setup.spaces, free))
        yield level
        mesh = coarsen(mesh) if level.sizes[1] > _FEW_UNKNOWNS else None
        most = 1.0 if level.suits_lu else _USABLE


def _peclet_over_limit(equations: Equations, mesh: DistributedMesh) -> float:
    """Above 1, the mesh does not resolve the flow well enough for multigrid."""
    return equations.scales.cell_peclet(mesh) / multigrid_peclet(equations.spaces.scheme)


def _number(spaces: Discretization, free: dict[str, Array]) -> tuple[dict[str, Array], tuple[int, int]]:
    """Rows for the `free` unknowns alone."""
    comm, owned = spaces.mesh.comm, {name: mask & spaces.spaces[name].owned[:, None] for name, mask in free.items()}
    counts = comm.allgather(sum(int(mask.sum()) for mask in owned.values()))
    start, numbers = sum(counts[: comm.rank]), {}
    for name, mask in owned.items():
        own = np.where(mask, start + np.cumsum(mask).reshape(mask.shape) - 1, -1)
        numbers[name], start = spaces.spaces[name].combine(own, np.maximum), start + int(mask.sum())
    return numbers, (counts[comm.rank], sum(counts))


def transfer(fine: Level, coarse: Level, equations: Equations) -> Transfer:
    """The coarse functions' values at the fine nodes."""
    locator, entries = Locator(coarse.spaces.mesh, _REACH), []
    for name, numbers in fine.numbers.items():
        space, source = fine.spaces.spaces[name], coarse.spaces.spaces[name]
        free = fine.constraints[name].freedom(space.components)
        wanted = space.owned & free.any(axis=1)

        def evaluate(cells: Array, points: Array, name: str = name, source: Space = source) -> Array:
            columns = coarse.numbers[name][source.cell_nodes[cells]]
            return np.hstack([source.element.values(points), *columns.transpose(2, 0, 1)])

        found = locator.sample(space.points_within(last=fine.solid)[wanted], evaluate)[0]
        weights, *by_component = np.hsplit(found, 1 + space.components)
        for component, columns in enumerate(by_component):
            values = weights * free[wanted, component, None]
            own = np.where(np.abs(values) > _NEGLIGIBLE, columns, -1)
            entries.append((numbers[wanted, component, None], own, values))
    unresolved = min(1.0, _peclet_over_limit(equations, coarse.spaces.mesh) / 1.3) ** 4
    return Transfer(fine.sizes, coarse.sizes, entries, _COARSE_DAMPING * unresolved)
