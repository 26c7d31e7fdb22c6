"""The paper's (2.6): momentum and continuity, in the cells."""

from snes_bouss.equations.point import Point
from snes_bouss.fem.quantity import ZERO, Quantity, inner


def acceleration(at: Point) -> Quantity:
    """(du/dt, v)"""
    return at.du_dt @ at.v


def convection(at: Point) -> Quantity:
    """b(u, u, v) = ((u.grad u, v) - (u.grad v, u)) / 2"""
    wind = 0.5 * at.lagged(at.u)
    return (at.grad_u @ wind) @ at.v + at.u @ (at.grad_v @ -wind)


def viscosity(at: Point) -> Quantity:
    """(nu grad u, grad v)"""
    return at.nu * inner(at.grad_u, at.grad_v)


def transposed_viscosity(at: Point) -> Quantity:
    """(nu grad u^T, grad v), which completes the stress. It vanishes with a constant viscosity and flat slip walls."""
    return at.nu * inner(at.grad_u.T, at.grad_v)


def pressure(at: Point) -> Quantity:
    """-(p, div v)"""
    return -at.p * at.grad_v.trace()


def continuity(at: Point) -> Quantity:
    """-(div u, q)"""
    return -at.grad_u.trace() * at.q


def buoyancy(at: Point) -> Quantity:
    """-(Ri theta up, v)"""
    return at.lift(at.theta) * (-at.up @ at.v)


def unresolved_pressure(at: Point) -> Quantity:
    """-(psi, div v), where psi is the part of the forces' potential that the discrete pressure cannot hold.

    A force grad phi should change the pressure alone, but the part psi = phi - I phi, where I interpolates at the
    pressure's nodes, would drive a flow. Adding psi to the pressure cancels that. For the buoyancy, phi is hydrostatic,
    and psi follows at each point from its Taylor series in the height.
    """
    slope, bend = at.lift_slopes
    hydrostatic = at.data("height 1") * at.lift(at.theta) + at.data("height 2") * slope + at.data("height 3") * bend
    return (hydrostatic + at.data("work")) * at.grad_v.trace()


def grad_div(at: Point) -> Quantity:
    """(gamma div u, div v) with gamma = 3/4 w h^2 U / L, where w is the mesh's coarseness.

    Taylor-Hood leaves some divergence within the cells. In layered fluid that feeds on the buoyancy, and grows at about
    the rate U / L unless it is damped faster.
    """
    if not at.coarseness:
        return ZERO
    return 0.75 * at.coarseness * at.turnover * at.h**2 * at.grad_u.trace() * at.grad_v.trace()


def force(at: Point) -> Quantity:
    """-(f, v)"""
    return -at.vector(lambda i: at.data(f"force {i}")) @ at.v
