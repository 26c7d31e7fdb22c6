"""The paper's (2.6): momentum and continuity. m is the mass flux, which in the paper is u itself. On walls, <a, b> is
the integral of a b over the facets of their kind."""

from snes_bouss.fem.quantity import ZERO, Quantity, inner, negative_part
from snes_bouss.physics.flow.point import FlowPoint


def acceleration(at: FlowPoint) -> Quantity:
    """(rho du/dt, v)"""
    return at.density * (at.du_dt @ at.v)


def convection(at: FlowPoint) -> Quantity:
    """b(m, u, v) = ((m.grad u, v) - (m.grad v, u)) / 2"""
    wind = 0.5 * at.lagged(at.mass_flux)
    return (at.grad_u @ wind) @ at.v + at.u @ (at.grad_v @ -wind)


def viscosity(at: FlowPoint) -> Quantity:
    """(nu grad u, grad v)"""
    return at.viscosity * inner(at.grad_u, at.grad_v)


def transposed_viscosity(at: FlowPoint) -> Quantity:
    """(nu grad u^T, grad v), which completes the stress. It vanishes with a constant viscosity and flat slip walls."""
    return at.viscosity * inner(at.grad_u.T, at.grad_v)


def pressure(at: FlowPoint) -> Quantity:
    """-(p, div v)"""
    return -at.p * at.grad_v.trace()


def continuity(at: FlowPoint) -> Quantity:
    """-(div u, q)"""
    return -at.mass_defect * at.q


def buoyancy(at: FlowPoint) -> Quantity:
    """-(Ri theta up, v)"""
    return at.buoyancy * (-at.up @ at.v)


def unresolved_pressure(at: FlowPoint) -> Quantity:
    """-(psi, div v), where psi is the part of the forces' potential that the discrete pressure cannot hold.

    A force grad phi should change the pressure alone, but the part psi = phi - I phi, where I interpolates at the
    pressure's nodes, would drive a flow. Adding psi to the pressure cancels that. For the buoyancy, phi is hydrostatic.
    """
    return (at.hydrostatic(*(at.data(f"height {k}") for k in (1, 2, 3))) + at.data("work")) * at.grad_v.trace()


def grad_div(at: FlowPoint) -> Quantity:
    """(gamma div u, div v) with gamma = 3/4 w h^2 U / L, where w is the mesh's coarseness.

    Taylor-Hood leaves some divergence within the cells. In layered fluid that feeds on the buoyancy, and grows at about
    the rate U / L unless it is damped faster.
    """
    if not at.coarseness:
        return ZERO
    return 0.75 * at.coarseness * at.turnover * at.h**2 * at.mass_defect * at.grad_v.trace()


def force(at: FlowPoint) -> Quantity:
    """-(f, v)"""
    return -at.vector(lambda i: at.data(f"force {i}")) @ at.v


# On walls, sheets and openings


def carried_momentum(at: FlowPoint) -> Quantity:
    """<(m.n) u, v> / 2: the skew form b leaves this out where fluid crosses the boundary."""
    return 0.5 * at.mass_out("crossed") * (at.u @ at.v)


def open_stress(at: FlowPoint) -> Quantity:
    """-<nu grad u^T n, v>, so that an opening's condition is on nu du/dn - p n with the symmetric stress too."""
    return -at.data("open") * at.viscosity * ((at.grad_u.T @ at.n) @ at.v)


def slip_pressure(at: FlowPoint) -> Quantity:
    """<p, v.n> + <m.n, q>. Between the nodes of a bent wall u.n is not quite zero; with this, that lets no mass through
    and gives the pressure no hold on the flow along the wall."""
    return at.data("slip") * (at.p * (at.v @ at.n) + (at.mass_flux @ at.n) * at.q)


def entering_momentum(at: FlowPoint) -> Quantity:
    """-<min(m.n, 0) u, v> / 2: fluid from the still outside pays for its kinetic energy with pressure."""
    return -0.5 * negative_part(at.mass_out("two-way")) * (at.u @ at.v)


def outside_pressure(at: FlowPoint) -> Quantity:
    """<p_outside, v.n>, the hydrostatic pressure of still fluid that differs from the reference state."""
    return at.data("ambient") * at.outside_buoyancy * at.data("altitude") * (at.v @ at.n)


def outlet_pressure(at: FlowPoint) -> Quantity:
    """<p_outlet, v.n>, for the hydrostatic pressure that outlets.py finds from the buoyancy all over the outlet."""
    return at.data("outlet pressure") * (at.v @ at.n)
