"""From cells as a mesher lists them to a checked Triangulation."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from snes_bouss.mesh import simplex
from snes_bouss.mesh.readers import checks, curves, cutting, extrusion
from snes_bouss.mesh.readers.listing import Block, Label, Listing, place
from snes_bouss.mesh.triangulation import Group, Triangulation
from snes_bouss.support.arrays import Array, row_ids
from snes_bouss.support.errors import InputError

_FLAT = 1e-9
_SOLIDS = {8: "hexahedra", 6: "prisms", 5: "pyramids"}


def assemble(listing: Listing) -> Triangulation:
    mesh = triangulate(listing)
    if mesh.midpoints is not None:
        corners = mesh.points[mesh.cells]
        inverted = curves.inside_out(corners, mesh.midpoints - curves.straight_midpoints(corners))
        if len(inverted):
            raise InputError(
                f"a curved cell turns inside out at {place(corners[inverted[0]].mean(axis=0))} ({len(inverted)} in "
                "all). Use smaller cells where the wall bends, or in Gmsh set Mesh.HighOrderOptimize = 2."
            )
    return mesh


def triangulate(listing: Listing) -> Triangulation:
    """All of `assemble` but its check of the curved cells."""
    dim = max((block.dim for block in listing.blocks if len(block.corners)), default=0)
    if dim < 2:
        raise InputError(
            "it has no triangles or tetrahedra. Mesh the domain; in Gmsh, also put it in a physical group."
        )
    nodes, blocks = _by_row(listing, dim)
    solids = [block for block in blocks if block.dim == dim and len(block.corners)]
    faces = [block for block in blocks if block.dim < dim and len(block.corners)]
    used = np.zeros(len(nodes), bool)
    for block in solids:
        used[block.corners] = True
    nodes = nodes[:, _axes(nodes[used], dim)]

    if dim == 2:
        pieces, facets = [cutting.cut_polygons(b.corners, nodes) for b in solids], [b.corners for b in faces]
    else:
        ranks = cutting.precedence(nodes)
        pieces, centres = cutting.cut_solids([block.corners for block in solids], nodes, ranks)
        facets = [cutting.cut_faces(block.corners, ranks).reshape(-1, 3) for block in faces]
        nodes, used = np.vstack([nodes, centres]), np.append(used, np.ones(len(centres), bool))
    # Gmsh 2.2 lists a cell once for each group that holds it.
    listed = np.vstack(pieces)
    _, first, which = np.unique(row_ids(np.sort(listed, axis=1)), return_index=True, return_inverse=True)
    cells, number = listed[np.sort(first)], np.argsort(np.argsort(first))[which]
    in_regions = np.split(number, np.cumsum([len(piece) for piece in pieces])[:-1])
    if not len(cells):
        raise InputError("all its cells are degenerate, with no volume. Mesh it again.")
    midpoints = _midpoints(nodes, used, cells, [block for block in blocks if block.dim == dim])

    renumber = np.where(used, np.cumsum(used) - 1, used.sum())  # a face on an unused node then matches no cell
    points, cells = nodes[used], renumber[cells]
    outer = checks.check_cells(points, cells)
    lost, too_low = _lost_groups(listing, dim, solids + faces), _groups_of_no_use(listing, dim)
    mesh = Triangulation(
        points,
        cells,
        _groups(faces, [renumber[part] for part in facets], listing.names),
        _groups(solids, in_regions, listing.names),
        (*_notes(solids, midpoints is not None), *listing.notes, *too_low),
        (*checks.contact_warnings(points, cells, outer), *listing.warnings, *lost),
        midpoints,
        missing_groups=" ".join(lost + too_low),
    )
    extruded = extrusion.axis_of(mesh, outer) if dim == 3 else None
    return _with_section(mesh, *extruded, replace(listing, points=nodes, blocks=blocks)) if extruded else mesh


def _by_row(listing: Listing, dim: int) -> tuple[Array, list[Block]]:
    """The points, and the blocks of cells and of grouped faces with rows of the points in place of tags."""
    tags, order = listing.tags, np.argsort(listing.tags, kind="stable")
    if not len(tags) or (np.diff(tags[order]) == 0).any():
        raise InputError("its nodes are missing, or two have the same number. Export it again.")
    finite = (np.abs(listing.points) < 1e50).all(axis=1)

    def rows(named: Array) -> Array:
        found = order[np.searchsorted(tags, named, sorter=order).clip(max=len(tags) - 1)]
        if (tags[found] != named).any():
            raise InputError(f"a cell names node {named[tags[found] != named][0]}, which is not there.")
        if not finite[found].all():
            raise InputError("a node has a coordinate that is not a finite number. Export it again.")
        return found

    blocks = [
        Block(b.dim, rows(b.corners), b.labels, rows(b.edges) if b.edges is not None and b.dim == dim else None)
        for b in listing.blocks
        if b.dim == dim or (b.dim == dim - 1 and b.labels)
    ]
    return np.where(finite[:, None], listing.points, 0.0), blocks


def _axes(points: Array, dim: int) -> Array:
    """The coordinates to keep: a flat mesh loses the constant one."""
    if points.shape[1] < dim:
        raise InputError("solid cells need points with three coordinates.")
    if points.shape[1] == dim:
        return np.arange(dim)
    extent = np.ptp(points, axis=0)
    level = np.flatnonzero(extent <= _FLAT * extent.max())
    if not len(level):
        raise InputError(
            "it is a surface in 3D. Mesh the volume (in Gmsh, also put it in a physical group), or lay a 2D mesh in "
            "a coordinate plane."
        )
    return np.delete(np.arange(3), level[-1])


def _midpoints(nodes: Array, used: Array, cells: Array, solids: Sequence[Block]) -> Array | None:
    bulges = curves.Bulges(nodes)
    for size in {block.edges.shape[1] for block in solids if block.edges is not None}:
        edges = np.vstack([b.edges for b in solids if b.edges is not None and b.edges.shape[1] == size])
        edges = edges[used[edges[:, :2]].all(axis=1)]
        bulges.add(edges[:, :2], curves.middle_weights(np.linspace(0, 1, size)[1:-1]) @ nodes[edges])
    if not len(bulges):
        return None
    dim = nodes.shape[1]
    for size in sorted({block.corners.shape[1] for block in solids} - {dim + 1}):
        bulges.add_diagonals(dim, np.vstack([block.corners for block in solids if block.corners.shape[1] == size]))
    return curves.straight_midpoints(nodes[cells]) + bulges[cells[:, simplex.edges(dim)]]


def _notes(solids: Sequence[Block], curved: bool) -> list[str]:
    notes, sizes = [], {block.corners.shape[1] for block in solids}
    if solids[0].dim == 2 and 4 in sizes:
        notes.append("Each quadrilateral was cut into two triangles.")
    if kinds := [name for size, name in _SOLIDS.items() if size in sizes]:
        notes.append(f"The {' and '.join(filter(None, [', '.join(kinds[:-1]), kinds[-1]]))} were cut into tetrahedra.")
    order = max((block.edges.shape[1] - 1 for block in solids if block.edges is not None), default=1)
    if order > 2:
        kept = "became second-order cells, through the midpoints of their edges" if curved else "are all straight"
        notes.append(f"The cells of order {order} {kept}.")
    return notes


def _groups(
    blocks: Sequence[Block], members: Sequence[Array], names: Mapping[tuple[int, int], str]
) -> tuple[Group, ...]:
    collected: dict[Label, list[Array]] = defaultdict(list)
    for block, part in zip(blocks, members, strict=True):
        for label in block.labels:
            collected[label].append(part)
    numbers = sorted(label for label in collected if isinstance(label, int))
    numbered = [Group(names.get((blocks[0].dim, n)) or str(n), np.concatenate(collected[n]), n) for n in numbers]
    named = [Group(label, np.concatenate(parts)) for label, parts in collected.items() if isinstance(label, str)]
    return (*numbered, *named)


def _lost_groups(listing: Listing, dim: int, blocks: Sequence[Block]) -> list[str]:
    """A warning about the names of boundaries and regions that have no members."""
    present = {listing.names.get((b.dim, label)) for b in blocks for label in b.labels if isinstance(label, int)}
    lost = {name: None for (d, _), name in listing.names.items() if d in (dim - 1, dim) and name not in present}
    if not any(lost):
        return []
    return [f"The mesh names groups that hold no faces or cells: {', '.join(filter(None, lost))}. {listing.if_lost}"]


def _groups_of_no_use(listing: Listing, dim: int) -> list[str]:
    """A note about the groups that hold only points, or in 3D only edges."""
    names: list[dict[str, None]] = [{}, {}]
    for block in (block for block in listing.blocks if len(block.corners)):
        for label in block.labels:
            name = listing.names.get((block.dim, label)) if isinstance(label, int) else None
            names[block.dim >= dim - 1][name or str(label)] = None
    unused = [name for name in names[0] if name not in names[1]]
    return [f"These groups hold no faces or cells, and were left out: {', '.join(unused)}."] * bool(unused)


def _with_section(mesh: Triangulation, axis: int, is_thin: bool, listing: Listing) -> Triangulation:
    """Add the 2D mesh on the floor of an extrusion. The blocks of `listing` hold rows of its points."""
    heights, letter = listing.points[:, axis], "xyz"[axis]
    blocks = extrusion.floor_blocks(listing.blocks, extrusion.on_floor(heights, mesh.points[:, axis]))
    kept = {(block.dim, label) for block in blocks if len(block.corners) for label in block.labels}
    names = {(d - 1, number): name for (d, number), name in listing.names.items() if (d - 1, number) in kept}
    points = np.delete(listing.points, axis, axis=1)
    section = assemble(replace(listing, tags=np.arange(len(points)), points=points, blocks=blocks, names=names))
    lids = [g.name for g in mesh.boundaries if (1, g.name if g.number is None else g.number) not in kept]
    dropped = f"Flattening dropped the boundaries that face along {letter}: {', '.join(lids)}." * bool(lids)
    kind = "one cell thick" if is_thin else "extruded"
    note = f"The mesh is {kind} along {letter}, and was read as 2D. {dropped}".strip()
    section = replace(section, notes=(note, *section.notes), missing_groups=f"{mesh.missing_groups} {dropped}".strip())
    warning = (
        f"The mesh is one cell thick along {letter}, which cannot resolve a 3D flow. If it stands for a 2D problem, "
        "add -bouss_mesh_flatten; otherwise use more layers."
    )
    return replace(mesh, warnings=mesh.warnings + (warning,) * is_thin, section=section)
