"""The natural sizes of a problem, which make its residual and its solvers independent of units."""

from dataclasses import dataclass
from math import factorial, sqrt

from snes_bouss.equations.discretization import Scheme
from snes_bouss.equations.extent import Extent
from snes_bouss.equations.references import References
from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.problem.coefficients import Coefficients

_NOISE = 1e-12  # two temperatures that differ by less than this share are one, but for round-off


@dataclass(frozen=True)
class Drives:
    """The sizes of what sets the fluid in motion, besides the stated temperatures."""

    power: float  # of the sources and wall fluxes, over the fluid's conductivity
    conductance: float  # of the Robin walls, likewise
    force: float  # in all, per density
    wall_speed: float


@dataclass(frozen=True)
class Scales:
    length: float  # of the domain, or in open air of the body
    area: float  # of a cut through it
    speed: float
    pressure: float
    temperature: float  # a typical difference
    reference: float  # the temperature at which the fluid has no buoyancy
    peclet: float  # speed times length over kappa
    reynolds: float
    expected_range: float  # of the fluid's temperature, which a Robin wall may keep far below `temperature`
    height: float  # that drives the flow: the fluid's, or in open air the heated or cooled body's
    mesh_length: float  # the side of a square or cube as large as the mesh


def cell_peclet(scales: Scales, mesh: DistributedMesh, degree: int = 2) -> float:
    """The Peclet or Reynolds number of a cell of mean size, were it of degree 2."""
    cells_across = (mesh.cell_counts.sum() / factorial(mesh.dim)) ** (1 / mesh.dim)
    return max(scales.peclet, scales.reynolds) / (cells_across * (scales.length / scales.mesh_length) * degree / 2)


def coarseness(peclet: float) -> float:
    """0 up to a cell Peclet number of 40, and 1 from 70. A mesh with cells of twice the size, as multigrid uses, has
    unstable modes of its own from about there."""
    return min(max((peclet - 40) / 30, 0.0), 1.0)


def multigrid_peclet(scheme: Scheme) -> float:
    """The cell Peclet number up to which multigrid works well. Beyond it, the discretization's own unstable modes make
    smoothers and coarse corrections overshoot, unless the scheme guards against them."""
    return 250 if scheme.guards_divergence else 100


def measure(c: Coefficients, extent: Extent, references: References, drives: Drives) -> Scales:
    length, area, (low, high) = extent.length, extent.area, references.stated
    heated = c.convected(drives.power * length / area / 4, length)
    difference = max(high - low, heated)
    difference *= difference > _NOISE * max(abs(low), abs(high))
    passed = min(high - low, c.convected(drives.conductance * (high - low) * length / area, length))
    expected = min(difference, max(references.held_difference, passed, heated))
    nu, kappa = c.nu * c.laws.typical("viscosity", low, high), c.kappa * c.laws.typical("conductivity", low, high)
    lift, push = c.ri * c.laws.typical("buoyancy", low, low + difference) * difference, drives.force / extent.volume

    # At a high Prandtl number viscosity holds the flow back, and its speed goes as kappa sqrt(Ra) / L.
    buoyant = sqrt(lift * length / (1 + nu / kappa))
    forced = min(sqrt(push * length), push * length**2 / nu)
    speed = max(kappa / length, buoyant, forced, drives.wall_speed)
    pressure = max((lift + push) * length, speed**2, nu * speed / length)
    peclet, reynolds = speed * length / kappa, speed * length / nu
    temperatures = difference or 1.0, references.reference
    return Scales(
        length, area, speed, pressure, *temperatures, peclet, reynolds, expected, extent.height, extent.mesh_length
    )
