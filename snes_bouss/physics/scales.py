"""The natural sizes of a problem, which make its residual and its solvers independent of units."""

from dataclasses import dataclass
from math import factorial, inf, sqrt

from snes_bouss.forms.field import FieldScale
from snes_bouss.mesh.distributed import DistributedMesh


@dataclass(frozen=True)
class Scales:
    """The speed and the pressure follow from what drives the flow and what holds it back."""

    length: float  # of the domain, or in open air of the body
    area: float  # of a cut through it
    height: float  # that drives the flow: the fluid's, or in open air the heated or cooled body's
    mesh_length: float  # the side of a square or cube as large as the mesh
    temperature: float  # a typical difference
    reference: float  # the temperature at which the fluid has no buoyancy
    expected_range: float  # of the fluid's temperature, which a Robin wall may keep far below `temperature`
    nu: float  # typical values, where they vary
    kappa: float
    thermal_lift: float  # a typical buoyancy, per mass
    push: float  # likewise of a given force
    wall_speed: float
    other_lift: float = 0.0  # the buoyancy of further fields
    drag: float = 0.0  # the rate at which the fluid is slowed down everywhere
    least_pressure: float = 0.0

    @property
    def lift(self) -> float:
        return self.thermal_lift + self.other_lift

    def _driven(self, drag: float) -> float:
        # At a high Prandtl number viscosity holds the flow back, and its speed goes as kappa sqrt(Ra) / L.
        buoyant = sqrt(self.lift * self.length / (1 + self.nu / self.kappa))
        forced = min(sqrt(self.push * self.length), self.push * self.length**2 / self.nu)
        driven = min(max(buoyant, forced), (self.lift + self.push) / drag if drag else inf)
        return max(self.kappa / self.length, driven, self.wall_speed)

    @property
    def speed(self) -> float:
        return self._driven(self.drag)

    @property
    def freedom(self) -> float:
        """The factor on Ra that would make the flow as slow as the drag does."""
        return (self.speed / self._driven(0.0)) ** 2

    @property
    def pressure(self) -> float:
        speed, length = self.speed, self.length
        resisted = (self.nu / length + self.drag * length) * speed
        return max((self.lift + self.push) * length, speed**2, resisted, self.least_pressure)

    @property
    def peclet(self) -> float:
        return self.speed * self.length / self.kappa

    @property
    def reynolds(self) -> float:
        return self.speed * self.length / self.nu

    def cell_peclet(self, mesh: DistributedMesh, degree: int = 2) -> float:
        """The Peclet or Reynolds number of a cell of mean size, were it of degree 2."""
        cells_across = (mesh.cell_counts.sum() / factorial(mesh.dim)) ** (1 / mesh.dim)
        return max(self.peclet, self.reynolds) / (cells_across * (self.length / self.mesh_length) * degree / 2)

    def of_scalar(self, size: float, diffusivity: float, reference: float = 0.0) -> FieldScale:
        """For a field that the flow carries. In the B-norm it counts as much as the temperature."""
        flux = diffusivity * (1 + sqrt(self.speed * self.length / diffusivity)) * size * self.area / self.length
        return FieldScale(size, flux, diffusivity, self.kappa * (self.temperature / size) ** 2, reference)

    def slowest_rate(self, diffusivity: float, mesh: DistributedMesh) -> float:
        """About that at which the slowest mode decays."""
        return diffusivity * (1 + sqrt(self.peclet)) / ((mesh.bounds[:, 1] - mesh.bounds[:, 0]) ** 2).sum()
