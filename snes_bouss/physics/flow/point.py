"""The flow's quantities at quadrature points. Later physics changes those of the fluid."""

from functools import cached_property

from snes_bouss.fem.quantity import ZERO, Quantity, Tensor
from snes_bouss.forms.point import RATE, Point
from snes_bouss.physics.base import PRESSURE, VELOCITY


class FlowPoint(Point):
    """A vector's gradient is `grad_u[i, j]` = d u_i / d x_j. `v` and `q` test momentum and continuity."""

    @cached_property
    def u(self) -> Tensor:
        return self.vector(lambda i: self.field(VELOCITY, i))

    @cached_property
    def grad_u(self) -> Tensor:
        return self.vector_gradient(self.field, VELOCITY)

    @cached_property
    def du_dt(self) -> Tensor:
        return self.vector(lambda i: self.field(RATE + VELOCITY, i))

    @cached_property
    def v(self) -> Tensor:
        return self.vector(lambda i: self.test(VELOCITY, i))

    @cached_property
    def grad_v(self) -> Tensor:
        return self.vector_gradient(self.test, VELOCITY)

    p = property(lambda self: self.field(PRESSURE))
    grad_p = property(lambda self: self.grad(PRESSURE))
    q = property(lambda self: self.test(PRESSURE))
    grad_q = property(lambda self: self.grad_test(PRESSURE))
    turnover = property(lambda self: self.numbers["turnover"], doc="The flow's typical speed over its length.")
    coarseness = property(lambda self: self.numbers["coarseness"], doc="From 0 to 1, of the whole mesh for the flow.")

    @cached_property
    def up(self) -> Tensor:
        """The unit vector against gravity."""
        return self.vector(lambda i: Quantity.of(self.numbers["up"][i]))

    # Viscosity

    @cached_property
    def nu(self) -> Quantity:
        """The fluid's own."""
        return Quantity.of(self.numbers["nu"])

    @cached_property
    def viscosity(self) -> Quantity:
        """That which acts in the stress."""
        return self.nu

    # Mass, in units of the fluid's stated density

    @property
    def density(self) -> Quantity:
        return Quantity.of(1.0)

    @property
    def density_rate(self) -> Quantity:
        return ZERO

    @property
    def porosity(self) -> Quantity:
        """The share of the space that the fluid fills."""
        return Quantity.of(1.0)

    @cached_property
    def mass_flux(self) -> Tensor:
        return self.u

    @cached_property
    def mass_defect(self) -> Quantity:
        """What continuity sets to zero."""
        return self.grad_u.trace()

    def mass_out(self, kind: str) -> Quantity:
        """On the facets of one kind the mass flux outwards, which a Picard step lags; and zero on the others."""
        return self.data(kind) * (self.lagged(self.mass_flux) @ self.n)

    # The upward force, per mass

    @cached_property
    def buoyancy(self) -> Quantity:
        return ZERO

    @cached_property
    def buoyancy_slopes(self) -> tuple[Quantity, Quantity]:
        """Its first and second derivatives by the height."""
        return ZERO, ZERO

    @cached_property
    def outside_buoyancy(self) -> Quantity:
        """That of the still fluid beyond an ambient wall."""
        return ZERO

    def hydrostatic(self, first: Quantity, second: Quantity, third: Quantity) -> Quantity:
        """The rise in hydrostatic pressure over a height h, by Taylor's series, given h, h^2 / 2 and h^3 / 6."""
        slope, bend = self.buoyancy_slopes
        return first * self.buoyancy + second * slope + third * bend
