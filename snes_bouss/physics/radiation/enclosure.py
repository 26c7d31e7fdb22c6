"""The exchange areas of an enclosure, and the irradiation that follows from them once the emissivities are known."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from snes_bouss.physics.radiation.dense import RowBlocks
from snes_bouss.physics.radiation.lines import sight_lines
from snes_bouss.physics.radiation.patches import group_faces
from snes_bouss.physics.radiation.sections import Task, plan_sections
from snes_bouss.physics.radiation.surface import Surface, gather_surface
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import Comm, anywhere

# By dimension: the usual number of patches, and the most that narrow gaps may raise it to.
PATCHES = {2: (500, 3000), 3: (1200, 3500)}
# By dimension: the share of its radiation that may return to a patch after one reflection. This is reached when a patch
# is a quarter (2D) or half (3D) as wide as the gap before it. Wider ones pass too much radiation along the gap.
RETURN = {2: 0.08, 3: 0.025}


class Enclosure:
    """The faces that bound a clear fluid, and how much of each other they see. Collective.

    Each rank gives its own faces, if any: `corners` (f, d, d), unit `normals` (f, d) into the fluid, true `areas` (f,),
    integer `kinds` (f,) that no patch mixes, and for curved faces `midpoints` (f, edges, d) in `simplex.edges`' order.
    A thin sheet has two faces with opposite normals. In axisymmetry x is the radius, areas are those of whole rings,
    and faces on the axis are left out. `translations` are those of periodic walls, which are no faces either.
    `patches` overrides the limit on their number. In 2D the lines of sight are laid out from the unit vector `up`, so
    that turning it together with the faces changes nothing.
    """

    def __init__(
        self,
        comm: Comm,
        corners: Array,
        normals: Array,
        areas: Array,
        kinds: Array,
        axisymmetric: bool = False,
        midpoints: Array | None = None,
        translations: Sequence[Array] = (),
        patches: int | None = None,
        up: Array | None = None,
    ) -> None:
        periods = _independent(translations, corners.shape[2])
        if up is not None and len(up) == 2 and not axisymmetric:
            turn = np.array([[up[1], up[0]], [-up[0], up[1]]])
            corners, normals, periods = corners @ turn, normals @ turn, periods @ turn
            midpoints = None if midpoints is None else midpoints @ turn
        if not comm.allreduce(len(areas)):
            raise InputError("Radiation needs surfaces that bound a fluid, and this mesh has none.")
        surface, places = gather_surface(comm, corners, normals, areas, kinds, midpoints, axisymmetric)
        plan = partial(plan_sections, surface, axisymmetric=axisymmetric, translations=periods / surface.unit)
        groups = group_faces(surface, patches) if patches else _fitted_patches(comm, surface, plan)
        self.patch_areas = np.bincount(groups, surface.areas)  # (patches,)
        self.patches = groups[places]  # (f,)
        self.rows = RowBlocks(comm, len(self.patch_areas))
        self._shares = areas / self.patch_areas[self.patches]

        sampled = _exchange_areas(self.rows, plan(groups))
        sampled *= surface.unit ** (2 if axisymmetric else surface.dim - 1)
        # (own rows, patches): a patch's area times its view factor to another
        self.exchange_areas = _balanced(self.rows, sampled, self.patch_areas)

    def exchange(self, emissivity: Array) -> "Reflections":
        """The exchange between faces of these emissivities (f,)."""
        if anywhere(self.rows.comm, ~((emissivity >= 0) & (emissivity <= 1))):
            raise InputError("An emissivity must lie between 0 and 1.")
        return Reflections(self, emissivity)

    def patch_means(self, values: Array) -> Array:
        """(patches,) means by area of all ranks' values (f,)."""
        means = np.empty(self.rows.size)
        self.rows.comm.Allreduce(np.bincount(self.patches, self._shares * values, len(means)).astype(float), means)
        return means


class Reflections:
    """The linear map from what the faces emit to what falls on them, with all reflections resolved.

    With exchange areas S, a patch of area A receives A G = S J, where J = e E + (1 - e) G leaves each patch.
    """

    def __init__(self, enclosure: Enclosure, emissivity: Array) -> None:
        rows, shared = enclosure.rows, enclosure.exchange_areas
        # Among perfect mirrors alone G is undetermined, and no heat is exchanged whatever it is. They count as black.
        lit = enclosure.patch_means(emissivity) > 0
        while ((reached := lit | (rows.multiply(shared, lit.astype(float)) > 0)) != lit).any():
            lit = reached
        self._enclosure = enclosure
        self._emissivity = np.where(lit[enclosure.patches], emissivity, 1.0)

        views = shared / enclosure.patch_areas[rows.own, None]
        matrix = views * (enclosure.patch_means(self._emissivity) - 1)
        matrix[rows.diagonal] += 1
        self._response = rows.solve(matrix, views)

    def irradiation(self, emitted: Array) -> Array:
        """The flux G (f,) on each face, from the black-body emissive powers E (f,). A face gives off e (E - G)."""
        enclosure = self._enclosure
        sources = enclosure.patch_means(self._emissivity * emitted)
        return enclosure.rows.multiply(self._response, sources)[enclosure.patches]


def _independent(translations: Sequence[Array], dim: int) -> Array:
    """(n, dim) the translations, less repeats such as several pairs of walls give."""
    kept = np.zeros((0, dim))
    for translation in np.reshape(translations, (-1, dim)):
        apart = np.minimum(np.linalg.norm(kept - translation, axis=1), np.linalg.norm(kept + translation, axis=1))
        if not (apart < 1e-6 * np.linalg.norm(translation)).any():
            kept = np.vstack([kept, translation])
    if len(kept) and not len(kept) == np.linalg.matrix_rank(kept, 1e-6 * np.abs(kept).max()) < dim:
        raise InputError(
            "Radiation needs one direction that is not periodic, and a single period in each of the others."
        )
    return kept


def _fitted_patches(comm: Comm, surface: Surface, plan: Callable[[Array], list[Task]]) -> Array:
    """The patch (faces,) of each face. A trial with an eighth of the lines shows where narrow gaps need more."""
    usual, most = PATCHES[surface.dim]
    groups = group_faces(surface, usual)
    sizes = np.bincount(groups)
    if sizes.max() == 1:
        return groups
    rows = RowBlocks(comm, len(sizes))
    trial = _exchange_areas(rows, plan(groups)[4::8])
    inverse_sums = 1 / np.maximum(rows.multiply(trial, np.ones(rows.size)), 1e-100)
    returning = inverse_sums * rows.multiply(trial**2, inverse_sums)
    # Rounded, so that the order of the sums, which varies with the ranks, decides nothing.
    parts = np.clip(np.round(returning / RETURN[surface.dim], 3), 1, sizes)
    return group_faces(surface, min(int(parts.sum()), most), parts[groups])


def _exchange_areas(rows: RowBlocks, tasks: list[Task]) -> Array:
    """Share out the tasks, and sum their lines into a symmetric matrix."""
    comm, block = rows.comm, np.zeros((rows.count, rows.size))
    batch = comm.size * max(1, len(tasks) // 32 // comm.size)
    for start in range(0, len(tasks), batch):
        found = [sight_lines(task()) for task in tasks[start : start + batch][comm.rank :: comm.size]]
        nothing = np.zeros(0, int), np.zeros(0, int), np.zeros(0)
        block += rows.assemble(*(np.concatenate(parts) for parts in zip(nothing, *found, strict=True)))
    return block + rows.transpose(block)


def _balanced(rows: RowBlocks, block: Array, areas: Array) -> Array:
    """Scale rows and columns alike until each row sums to its patch's area, so that no heat is made or lost."""
    if not 0.9 < rows.multiply(block, np.ones(rows.size)).sum() / areas.sum() < 1.1:
        raise InputError("Radiation needs surfaces that enclose the fluid, and these leave it open or overlap.")
    scales = np.ones(rows.size)
    for _ in range(40):
        sums = scales * rows.multiply(block, scales)
        scales *= (areas / np.where(sums > 0, sums, areas)) ** 0.7
    block *= scales[rows.own, None] * scales
    # The little that is still amiss is made a shortfall, which each patch sends to itself.
    excess = np.maximum(rows.multiply(block, np.ones(rows.size)) / areas, 1)
    block /= np.maximum(excess[rows.own, None], excess)
    block[rows.diagonal] += areas[rows.own] - block.sum(axis=1)
    return block
