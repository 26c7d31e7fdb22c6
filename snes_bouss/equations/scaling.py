"""A problem's scales, estimated from its walls and sources before it is solved."""

import numpy as np

from snes_bouss.equations import extent
from snes_bouss.forms.data import Domain
from snes_bouss.forms.discretization import Scheme
from snes_bouss.physics.base import TEMPERATURE, VELOCITY
from snes_bouss.physics.energy import Energy
from snes_bouss.physics.scales import Scales
from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import global_max

_NOISE = 1e-12  # two temperatures that differ by less than this share are one, but for round-off
_FAINT = 1e-3  # of the strongest heat source: the tail of a smooth one is no part of the body


def multigrid_peclet(scheme: Scheme) -> float:
    """The cell Peclet number up to which multigrid works well. Beyond it, the discretization's own unstable modes make
    smoothers and coarse corrections overshoot, unless the scheme is stabilized against them."""
    return 250 if scheme.stabilizes_divergence else 100


def measure(domain: Domain, energy: Energy, kept: Scales | None = None) -> Scales:
    """From the flow's and the heat's own drives, with the lengths of the `kept` ones. Collective."""
    c, references, start, dim = energy.coefficients, energy.references, domain.conditions(0.0), domain.mesh.dim

    def by_cell(*names: str) -> Array:
        """The integrals of the size of these data."""
        sizes = (np.sqrt(sum(data[name] ** 2 for name in names)) for data, *_ in start.data)
        return domain.by_cell([b.points.integrate(size)[:, 0] for b, size in zip(domain.batches, sizes, strict=True)])

    heating, force = by_cell("heating"), by_cell(*(f"force {i}" for i in range(dim)))
    flux, conductance = (np.abs(domain.facets.weights * start.walls[name]).sum() for name in ("flux", "h"))
    power, conductance, push = domain.comm.allreduce(
        np.array([flux + heating.sum(), conductance, force.sum()])
    ).tolist()
    driven = _driven_points(domain, energy, heating / domain.volumes)
    sizes = extent.find(domain.spaces, energy.placement, energy.problem.up(dim), domain.volumes, driven)

    lengths, (low, high) = kept or sizes, references.stated
    length, area = lengths.length, lengths.area
    heated = c.convected(power * length / area / 4, length)
    difference = max(high - low, heated)
    difference *= difference > _NOISE * max(abs(low), abs(high))
    passed = min(high - low, c.convected(conductance * (high - low) * length / area, length))
    return Scales(
        *(length, area, lengths.height, lengths.mesh_length),
        temperature=difference or 1.0,
        reference=references.reference,
        expected_range=min(difference, max(references.held_difference, passed, heated)),
        nu=c.nu * c.laws.typical("viscosity", low, high),
        kappa=c.kappa * c.laws.typical("conductivity", low, high),
        thermal_lift=c.ri * c.laws.typical("buoyancy", low, low + difference) * difference,
        push=push / sizes.volume,
        wall_speed=global_max(domain.comm, np.linalg.norm(start.fixed_values[VELOCITY], axis=1)),
    )


def _driven_points(domain: Domain, energy: Energy, heating: Array) -> Array:
    """(n, d): where walls or sources (cells,) put heat in or take it out at the start, or a force acts."""
    start, reference = domain.conditions(0.0), energy.references.reference
    differs = ~np.isclose(start.fixed_values[TEMPERATURE][:, 0], reference, rtol=1e-9)
    held = domain.spaces[TEMPERATURE].points()[domain.constraints[TEMPERATURE].fixed & differs]
    passing = (start.walls["flux"] != 0) | (start.walls["h"] * (start.walls["behind"] - reference) != 0)
    driven = (heating > _FAINT * global_max(domain.comm, heating)) | (energy.problem.force is not None)
    return np.vstack([held, domain.facets.points[passing], domain.mesh.corners[driven].reshape(-1, domain.mesh.dim)])
