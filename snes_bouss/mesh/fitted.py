"""Meshes that are made for their problem: those of CAD files, and any with layers along its walls."""

from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from snes_bouss.mesh import simplex
from snes_bouss.mesh.distributed import by_bisection
from snes_bouss.mesh.fit import FLUID, SURROUNDINGS, Fit
from snes_bouss.mesh.groups import plain_name
from snes_bouss.mesh.layers import Lining, lined
from snes_bouss.mesh.triangulation import Group, Triangulation

_THICKNESS = 2.0  # of all the layers, over the boundary layer's scale
_LAYERS = 4  # on a CAD file's walls
_SPREAD = 2.25  # the last layer's thickness over the first's


class Source(Protocol):
    """What these read of a Mesh."""

    @property
    def name(self) -> str: ...
    @property
    def scale(self) -> float: ...
    @property
    def wall_layers(self) -> int | None: ...
    @property
    def least_feature(self) -> float | None: ...
    @property
    def room(self) -> float: ...
    @property
    def fineness(self) -> float: ...
    @property
    def fit(self) -> Fit | None: ...


def of_cad_file(source: Source, max_cells: int) -> Triangulation:
    """In metres, before the source's `scale`."""
    from snes_bouss.mesh.cad.reader import read_cad
    from snes_bouss.mesh.cad.request import Request

    fit = source.fit or Fit()
    groups: dict[str, Any] = {
        "solids": (),
        "unlined": (),
        "periodic": (),
        "named": (),
    }  # the mesher has no use for these
    request = Request(
        source.name,
        1e-3 * source.scale,
        replace(fit, **groups),
        source.least_feature,
        source.room,
        source.fineness,
        max_cells,
    )
    meshed = read_cad(request)
    mesh = replace(meshed.mesh, boundaries=meshed.with_faces(fit.named))
    mesh = replace(mesh, missing_groups="Each face has a name too, which -bouss_mesh_info lists.")
    if fit.surrounded:
        fit = replace(fit, solids=tuple(g.name for g in mesh.regions if g.name != FLUID), unlined=(SURROUNDINGS,))
    count = round(_LAYERS * source.fineness) if source.wall_layers is None else source.wall_layers
    mesh = _lined(mesh, fit, count, meshed.layer, keeps_count=source.wall_layers is not None)
    return replace(mesh, points=mesh.points / source.scale)


def with_layers(mesh: Triangulation, source: Source) -> Triangulation:
    """They are as thick as the flow along the whole height asks, if the cells leave room."""
    fit, dim, scale = source.fit or Fit(), mesh.dim, source.scale
    volume = simplex.volumes(mesh.points[mesh.cells]).sum() * scale**dim
    height = np.ptp(mesh.points @ (fit.up or np.eye(dim)[-1])) * scale
    return _lined(mesh, fit, source.wall_layers or 0, fit.layer(height, volume / height, volume) / scale, True)


def _lined(mesh: Triangulation, fit: Fit, count: int, layer: float, keeps_count: bool) -> Triangulation:
    if not count:
        return mesh
    lining = Lining(count, _THICKNESS * layer, max(_SPREAD ** (1 / max(count - 1, 2)), 1.2), keeps_count)
    solids = _groups(mesh.regions, fit.solids)
    unlined, fixed = (_groups(mesh.boundaries, names) for names in (fit.unlined, fit.periodic))
    return _in_order(lined(mesh, lining, solids, unlined, fixed))


def _in_order(mesh: Triangulation) -> Triangulation:
    """With neighbours near each other in memory, which speeds up the assembly and the smoother."""
    by_place = by_bisection(mesh.points)
    number = np.argsort(by_place)
    order = np.argsort(number[mesh.cells].min(axis=1), kind="stable")
    cell_number = np.argsort(order)
    return replace(
        mesh,
        points=mesh.points[by_place],
        cells=number[mesh.cells[order]],
        midpoints=None if mesh.midpoints is None else mesh.midpoints[order],
        boundaries=tuple(replace(group, members=number[group.members]) for group in mesh.boundaries),
        regions=tuple(replace(group, members=cell_number[group.members]) for group in mesh.regions),
    )


def _groups(groups: tuple[Group, ...], names: tuple[str, ...]) -> list[Group]:
    """An unknown name is left for the problem to refuse."""
    wanted = set(map(plain_name, names))
    return [group for group in groups if plain_name(group.name) in wanted or str(group.number) in wanted]
