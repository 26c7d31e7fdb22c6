"""The terms on walls, sheets and openings. <a, b> is the integral of a b over the facets of their kind."""

from snes_bouss.equations.point import Point
from snes_bouss.fem.quantity import Quantity, negative_part


def outflow(at: Point, kind: str) -> Quantity:
    """u.n on the facets of one kind, and zero on the others."""
    return at.data(kind) * (at.lagged(at.u) @ at.n)


def carried_momentum(at: Point) -> Quantity:
    """<(u.n) u, v> / 2: the skew form b leaves this out where fluid crosses the boundary."""
    return 0.5 * outflow(at, "crossed") * (at.u @ at.v)


def carried_heat(at: Point) -> Quantity:
    """<(u.n) theta, chi>"""
    return outflow(at, "crossed") * at.theta * at.chi


def half_of_carried_heat(at: Point) -> Quantity:
    """<(u.n) theta, chi> / 2: the skew form b* holds the other half."""
    return 0.5 * carried_heat(at)


def wall_flux(at: Point) -> Quantity:
    """-kappa <q + h (T_behind - T), chi>"""
    return -at.kappa * (at.data("flux") + at.data("h") * (at.above_reference("behind") - at.theta)) * at.chi


def open_stress(at: Point) -> Quantity:
    """-<nu grad u^T n, v>, so that an opening's condition is on nu du/dn - p n with the whole stress too."""
    return -at.data("open") * at.nu * ((at.grad_u.T @ at.n) @ at.v)


def slip_pressure(at: Point) -> Quantity:
    """<p, v.n> + <u.n, q>. Between the nodes of a bent wall u.n is not quite zero; with this, that lets no mass through
    and gives the pressure no hold on the flow along the wall."""
    return at.data("slip") * (at.p * (at.v @ at.n) + (at.u @ at.n) * at.q)


def entering_momentum(at: Point) -> Quantity:
    """-<m u, v> / 2 with m = min(u.n, 0): fluid from the still outside pays for its kinetic energy with pressure."""
    return -0.5 * negative_part(outflow(at, "two-way")) * (at.u @ at.v)


def entering_heat(at: Point) -> Quantity:
    """-<m (T - T_outside), chi>: what enters has the outside's temperature, which by default is the reference one."""
    outside = at.data("ambient") * at.above_reference("outside")
    return -negative_part(outflow(at, "two-way")) * (at.theta - outside) * at.chi


def outside_pressure(at: Point) -> Quantity:
    """<p_outside, v.n>, the hydrostatic pressure of still fluid that differs from the reference temperature."""
    return at.data("ambient") * at.lift(at.above_reference("outside")) * at.data("altitude") * (at.v @ at.n)


def outlet_pressure(at: Point) -> Quantity:
    """<p_outlet, v.n>, for the hydrostatic pressure that outlets.py finds from all the temperatures on the outlet."""
    return at.data("outlet pressure") * (at.v @ at.n)


def radiation(at: Point) -> Quantity:
    """kappa <e (sigma T^4 - G), chi>, for the irradiation G, which surfaces.py finds from all the temperatures."""
    emitted = at.data("sigma") * (at.temperature + at.data("to kelvin")) ** 4
    return at.kappa * at.data("emissivity") * (emitted - at.data("irradiation")) * at.chi
