"""The paper's (2.7), for any scalar that the flow carries. f is the scalar less its reference value, chi its test
function, and m the mass flux. On walls, <a, b> is the integral of a b over the facets of their kind."""

from snes_bouss.fem.quantity import LINEAR, ZERO, Quantity, Tensor, negative_part
from snes_bouss.physics.flow.point import FlowPoint


class TransportTerms:
    """Of the field `name`, whose data have this `prefix`. A subclass may change the first five."""

    name: str
    prefix: str

    def capacity(self, at: FlowPoint) -> Quantity:
        return at.porosity * at.density

    def mixing(self, at: FlowPoint) -> Quantity:
        """Its diffusivity in the fluid."""
        return Quantity.of(at.numbers[f"diffusivity {self.name}"])

    def diffused(self, at: FlowPoint) -> Tensor:
        """Minus the flux by diffusion."""
        return at.grad(self.name) * self.mixing(at)

    def source(self, at: FlowPoint) -> Quantity | float:
        """How fast it changes in a parcel of fluid, besides by diffusion."""
        return 0.0

    def test(self, at: FlowPoint) -> tuple[Quantity, Tensor]:
        """chi and its gradient, which are zero in solids."""
        inside = at.data("fluid")
        return inside * at.test(self.name), at.vector(lambda j: inside * at.test(self.name, 0, j))

    def storage(self, at: FlowPoint) -> Quantity:
        """(d(c f)/dt, chi)"""
        filling = at.porosity * at.density_rate
        return (self.capacity(at) * at.rate(self.name) + filling * at.field(self.name)) * self.test(at)[0]

    def convection(self, at: FlowPoint) -> Quantity:
        """b*(m, f, chi) = ((m.grad f, chi) - (m.grad chi, f)) / 2, less the half of f d rho/dt that this holds."""
        wind, f, (chi, grad_chi) = 0.5 * at.lagged(at.mass_flux), at.field(self.name), self.test(at)
        return (wind @ at.grad(self.name) - 0.5 * at.porosity * at.density_rate * f) * chi - f * (wind @ grad_chi)

    def conservative_convection(self, at: FlowPoint) -> Quantity:
        """-(f m, grad chi), which loses nothing even where continuity does not hold at every point."""
        return -at.field(self.name) * (at.lagged(at.mass_flux) @ self.test(at)[1])

    def of_divergence(self, at: FlowPoint) -> Quantity:
        """w (div m, (f / 2 - I f) chi), where I interpolates linearly and w is the mesh's coarseness.

        b* holds a source f div m / 2, which with the buoyancy makes layered fluid unstable on a coarse mesh. With w = 1
        only (f - I f) div m is left of it, and nothing is lost, as div m is orthogonal to the pressure I f. On a finer
        mesh, b* alone gives the more accurate flows through the walls.
        """
        if not at.coarseness:
            return ZERO
        rest = 0.5 * at.field(self.name) - at.field(self.name, 0, *LINEAR)
        return at.coarseness * at.lagged(at.mass_defect) * rest * self.test(at)[0]

    def diffusion(self, at: FlowPoint) -> Quantity:
        """(kappa grad f, grad chi)"""
        return self.diffused(at) @ self.test(at)[1]

    def production(self, at: FlowPoint) -> Quantity:
        """-(E rho s, chi), for the porosity E and the source s"""
        return -self.source(at) * at.porosity * at.density * self.test(at)[0]

    # On walls, sheets and openings

    def carried(self, at: FlowPoint) -> Quantity:
        """<(m.n) f, chi>"""
        return at.mass_out("crossed") * at.field(self.name) * at.test(self.name)

    def half_of_carried(self, at: FlowPoint) -> Quantity:
        """The skew form b* holds the other half."""
        return 0.5 * self.carried(at)

    def wall_flux(self, at: FlowPoint) -> Quantity:
        """-kappa <q, chi>"""
        return -at.numbers[f"diffusivity {self.name}"] * at.data(self.prefix + "flux") * at.test(self.name)

    def entering(self, at: FlowPoint) -> Quantity:
        """-<min(m.n, 0) (f - f_outside), chi>: what enters has the outside's value."""
        inflow = negative_part(at.mass_out(self.prefix + "entry"))
        return -inflow * (at.field(self.name) - self.outside(at)) * at.test(self.name)

    def outside(self, at: FlowPoint) -> Quantity:
        """The value beyond an opening, less the reference one."""
        return at.data(self.prefix + "outside") - at.numbers[f"reference {self.name}"]
