"""The sizes of a mesh and of its groups."""

from dataclasses import dataclass
from math import factorial

import numpy as np

from snes_bouss.mesh import quadratic, simplex
from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.support.arrays import sum_into


@dataclass(frozen=True)
class GroupSize:
    name: str
    number: int | None
    count: int  # of faces or cells
    measure: float  # their length, area or volume
    interior: int = 0  # faces that are not on the outer boundary


@dataclass(frozen=True)
class Survey:
    dimension: int
    cells: int
    vertices: int
    measure: float
    bounds: list[tuple[float, float]]  # by axis
    untagged_faces: int  # on the outer boundary
    boundaries: list[GroupSize]
    regions: list[GroupSize]


def survey(mesh: DistributedMesh) -> Survey:
    """Collective."""
    mesh = mesh.unjoined
    comm, dim, faces, regions = mesh.comm, mesh.dim, mesh.boundaries, mesh.regions
    volumes = simplex.volumes(mesh.corners)
    cell, side = np.nonzero(mesh.facet_tags)
    spans = simplex.jacobians(mesh.corners[cell[:, None], simplex.facets(dim)[side]])
    areas = np.sqrt(np.abs(np.linalg.det(spans.transpose(0, 2, 1) @ spans))) / factorial(dim - 1)
    if mesh.midpoints is not None:
        volumes[mesh.curved] = quadratic.measures(mesh.nodes[mesh.curved], dim)
        areas = quadratic.measures(mesh.nodes[cell[:, None], quadratic.facet_nodes(dim)[side]], dim - 1)
    by_tag = comm.allreduce(
        sum_into(len(faces.holds), mesh.facet_tags[cell, side], np.column_stack([np.ones(len(cell)), areas]))
    )
    by_tag /= np.where(mesh.outer_tags, 1, 2)[:, None]  # an interior face is seen from both sides
    by_tag = np.column_stack([by_tag, by_tag[:, 0] * ~mesh.outer_tags])
    by_region = comm.allreduce(
        sum_into(len(regions.holds), mesh.cell_tags, np.column_stack([np.ones(len(volumes)), volumes]))
    )
    return Survey(
        dim,
        int(mesh.cell_counts.sum()),
        mesh.vertices.total,
        float(by_region[:, 1].sum()),
        [(low, high) for low, high in mesh.bounds.tolist()],
        round(by_tag[mesh.outer_tags & ~faces.holds.any(axis=1), 0].sum()),
        [
            GroupSize(name, number, round(count), float(measure), round(interior))
            for name, number, (count, measure, interior) in zip(
                faces.names, faces.numbers, faces.holds.T @ by_tag, strict=True
            )
        ],
        [
            GroupSize(name, number, round(count), float(measure))
            for name, number, (count, measure) in zip(
                regions.names, regions.numbers, regions.holds.T @ by_region, strict=True
            )
        ],
    )
