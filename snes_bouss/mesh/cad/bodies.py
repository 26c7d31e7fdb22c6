"""The solids of a CAD file, mended and named. Lengths are OpenCASCADE's millimetres."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from netgen import occ

from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError
from snes_bouss.support.text import counted

MOST_OVERLAP = 0.01  # of two solids' volume together
_SEAM = 1e-5  # of the size: faces that are nearer are sewn together
_NO_NAME = r"(nauo\d*|solid|compound|fluid|surroundings|open_cascade.*|[\d_]*)"  # what writers put where there is none


@dataclass(frozen=True, eq=False)
class Body:
    name: str
    shape: Any


def load(path: str) -> tuple[list[Body], list[str]]:
    """With notes on what was mended."""
    try:
        geometry = occ.OCCGeometry(path)
        shape = geometry.shape
        faces = list(dict.fromkeys(shape.faces))
    except Exception:  # Netgen has exceptions of its own
        raise InputError("it is damaged, or not of the format that its name says. Export it again.") from None
    solids, names, notes = list(shape.solids), _stated_names(geometry), []
    taken = {face for solid in solids for face in solid.faces}
    if loose := [face for face in faces if face not in taken]:
        closed, rest = _sewn(loose)
        notes += [f"Loose faces were sewn into {counted(len(closed), 'solid')}."] * bool(closed)
        if rest and (not solids + closed or (is_holed := any(map(_is_nearly_closed, rest)))):
            raise _not_closed("its surface", max(rest, key=_area), bool(solids + closed) and is_holed)
        stray = sum(len(shell.faces) for shell in rest)
        notes += [f"{counted(stray, 'stray face')}, which bound no solid, were left out."] * bool(stray)
        solids, names = solids + closed, names + [""] * len(closed)
    if not solids:
        raise InputError("it holds no solid, nor any face. Export the part as a solid.")
    # A copy each: an assembly's instances share their faces, and Netgen keeps a face's name for all of them.
    bodies = [Body(name, solid.Move((0, 0, 0))) for name, solid in zip(_unique(names), solids, strict=True)]
    for body in bodies:
        if _free_edges(body.shape) or not body.shape.mass:
            raise _not_closed(f"the solid '{body.name}'", body.shape, True)
    bodies = [Body(b.name, b.shape.Reversed()) if b.shape.mass < 0 else b for b in bodies]
    return _without_overlaps(bodies, notes), notes


def bounds(bodies: list[Body], frame: Array) -> Array:
    """(2, 3) along the rows of the frame, from the distances to far points. OpenCASCADE's own bounding box can be ten
    times too large."""
    whole = occ.Compound([body.shape for body in bodies])
    low, high = (np.array(tuple(corner)) for corner in whole.bounding_box)
    centre, far = (low + high) / 2, 1e5 * np.linalg.norm(high - low)

    def reach(direction: Array) -> float:
        return far + centre @ direction - whole.Distance(occ.Vertex(occ.Pnt(*(centre + far * direction))))

    found = np.array([[-reach(-axis) for axis in frame], [reach(axis) for axis in frame]])
    return found.round(3 - int(np.log10(np.ptp(found, axis=0).max())))


def _stated_names(geometry: Any) -> list[str]:
    """A solid's own name, or else that of its part in the assembly."""

    def of_parts(node: Any, above: str) -> Iterator[str]:
        name = _plain(node.name) or above
        yield from [name] * len(node.shape.solids) if node.shape is not None and not node.is_assembly else ()
        for child in node.children:
            yield from of_parts(child, name)

    solids, tree = geometry.shape.solids, getattr(geometry, "GetAssemblyTree", lambda: None)()
    parts = list(of_parts(tree, "")) if tree is not None else []
    parts = parts if len(parts) == len(solids) else [""] * len(solids)
    return [_plain(solid.name) or part for solid, part in zip(solids, parts, strict=True)]


def _plain(name: str | None) -> str:
    """As an option can spell it, or empty if it says nothing."""
    letters = unicodedata.normalize("NFKD", name or "").encode("ascii", "ignore").decode().lower()
    word = re.sub(r"[^a-z0-9]+", "_", letters).strip("_")[:60]
    return "" if re.fullmatch(_NO_NAME, word) else word


def _unique(names: list[str]) -> list[str]:
    counts, found = Counter(names), []
    for k, name in enumerate(names, 1):
        name = f"{name}_{names[:k].count(name)}" if name and counts[name] > 1 else name or f"solid{k}"
        while name in found:
            name += "_again"
        found.append(name)
    return found


def _sewn(faces: list[Any]) -> tuple[list[Any], list[Any]]:
    """The solids that loose faces enclose, and the pieces of surface that enclose nothing."""
    size = np.ptp([tuple(vertex.p) for face in faces for vertex in face.vertices] or [(0, 0, 0)], axis=0).max()
    sewn = occ.Sew(faces, _SEAM * (size or 1.0))
    shells = list(sewn.shells)
    taken = {face for shell in shells for face in shell.faces}
    shells += [face for face in sewn.faces if face not in taken]
    closed = [occ.Solid(occ.Sew(list(shell.faces))) for shell in shells if not _free_edges(shell)]
    solids: list[Any] = []
    for solid in sorted((s.Reversed() if s.mass < 0 else s for s in closed), key=lambda each: -each.mass):
        holders = [k for k, other in enumerate(solids) if volume_of(other * solid) > 0.999 * solid.mass]
        if holders:  # the inner wall of a hollow one
            solids[holders[0]] = (solids[holders[0]] - solid).solids[0]
        else:
            solids.append(solid)
    return solids, [shell for shell in shells if _free_edges(shell)]


def _free_edges(shape: Any) -> list[Any]:
    """Those with a face on one side only. A seam counts twice, and the pole of a sphere has no length."""
    sides = Counter(edge for face in shape.faces for edge in face.edges)
    return [edge for edge, count in sides.items() if count == 1 and edge.mass > 1e-6 * _area(shape) ** 0.5]


def _is_nearly_closed(shell: Any) -> bool:
    """Whether it looks like a solid that has lost a face, and not like a marking."""
    edges = set(shell.edges)
    return len(shell.faces) > 1 and len(_free_edges(shell)) <= len(edges) / 3


def _not_closed(what: str, shape: Any, has_solids: bool) -> InputError:
    edges = _free_edges(shape) or list(shape.edges)
    where = ", ".join(f"{x + 0.0:.4g}" for x in max(edges, key=lambda edge: edge.mass).center)
    start = "" if has_solids else "it holds no solid: "
    return InputError(
        f"{start}{what} is not closed, and has an open edge at ({where}) mm. Close it in the CAD program, and export "
        "it as a solid."
    )


def _without_overlaps(bodies: list[Body], notes: list[str]) -> list[Body]:
    """The larger of two gives up what they share."""
    boxes = np.array([[tuple(corner) for corner in body.shape.bounding_box] for body in bodies])
    cut: dict[int, list[Any]] = {}
    shared = 0.0
    for pair in combinations(range(len(bodies)), 2):
        if (boxes[pair, 1].min(axis=0) <= boxes[pair, 0].max(axis=0)).any():
            continue
        small, large = sorted(pair, key=lambda k: bodies[k].shape.mass)
        common = bodies[small].shape * bodies[large].shape
        share = volume_of(common) / (bodies[small].shape.mass + bodies[large].shape.mass)
        if share > MOST_OVERLAP:
            where = ", ".join(f"{x + 0.0:.4g}" for x in common.solids[0].center)
            raise InputError(
                f"the solids '{bodies[small].name}' and '{bodies[large].name}' overlap at ({where}) mm, by {share:.1%} "
                f"of their volume; at most {MOST_OVERLAP:.0%} is mended. Subtract one from the other."
            )
        if share > 0:
            cut.setdefault(large, []).append(bodies[small].shape)
            shared += volume_of(common)
    if cut:
        count, share = sum(map(len, cut.values())), shared / sum(body.shape.mass for body in bodies)
        notes.append(
            f"{counted(count, 'overlap')}, of {100 * share:.1g}% of the volume in all, went to the smaller solid."
        )
    return [Body(b.name, b.shape - occ.Compound(cut[k])) if k in cut else b for k, b in enumerate(bodies)]


def volume_of(shape: Any) -> float:
    return sum(abs(solid.mass) for solid in shape.solids)


def _area(shape: Any) -> float:
    return sum(face.mass for face in shape.faces)
