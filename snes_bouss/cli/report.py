"""What the command prints."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from snes_bouss.driver.solver import Solver
from snes_bouss.driver.system import System
from snes_bouss.problem import tables
from snes_bouss.results import cautions, regime
from snes_bouss.results.probes import Samples
from snes_bouss.results.solution import Solution
from snes_bouss.solvers.progress import Progress

if TYPE_CHECKING:
    from snes_bouss.mesh.survey import Survey

_CELLS = {2: "triangles", 3: "tetrahedra"}


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _plain(name: str) -> str:
    """A name from a mesh file must not steer the terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in name)


def heading(solver: Solver, with_numbers: bool) -> str:
    """All that is known before the solve, warnings included."""
    system, c, problem = solver.system, solver.system.coefficients, solver.problem
    kinds = ["curved"] * (system.mesh.midpoints is not None) + ["axisymmetric"] * problem.axisymmetric
    cells = " ".join([f"{system.mesh.cell_counts.sum():,}", *kinds, _CELLS[system.mesh.dim]])
    unknowns = f"{sum(system.spaces.unknowns.values()):,} {system.spaces.element} unknowns"
    unknowns += f" of degree {problem.degree}" * (problem.degree != 2)
    lines = [
        f"{system.problem.mesh.name}: {cells}, {unknowns}, {_count(system.comm.size, 'rank')}",
        f"Linear solver: {solver.linear_solver}",
    ]
    expected = regime.expected(system.equations)
    if problem.fluid is not None:
        lines.append(f"Expected: {_rayleigh(expected)}")
    elif with_numbers:
        lines.append(f"Ra = {c.ra:.4g}, Pr = {c.pr:.4g}")
    lines += [f"Note: {note}" for note in system.mesh.notes]
    warnings = expected.warnings + cautions.before_solving(system.equations)
    return "\n".join(lines + [f"Warning: {warning}" for warning in warnings])


def _rayleigh(flow: regime.Regime) -> str:
    basis = f"height {flow.height:.4g} m, temperature difference {flow.temperature_difference:.4g} K"
    return f"Ra = {flow.rayleigh:.4g} ({basis}), Pr = {flow.prandtl:.4g}"


def _degrees(solution: Solution) -> str:
    return "" if solution.problem.fluid is None else " K" if solution.problem.zero else " C"


def _watts(solution: Solution) -> str:
    return "W" if solution.mesh.dim == 3 or solution.problem.axisymmetric else "W per metre of depth"


def _references(solution: Solution) -> list[str]:
    """What was derived from the problem and from its solution."""
    c, s, fluid, degrees = solution.coefficients, solution.scales, solution.problem.fluid, _degrees(solution)
    tolerance = f"; tolerance {float(solution.options['snes_atol']):.2g}" if "snes_atol" in solution.options else ""
    lines = [f"Scales: length {s.length:.4g}, speed {s.speed:.4g}, temperature {s.temperature:.4g}{tolerance}"]
    if fluid is not None:
        where = "" if solution.fluid_temperature is None else f" at {solution.fluid_temperature:.6g}{degrees}"
        numbers = f"nu {c.nu:.4g} m^2/s, kappa {c.kappa:.4g} m^2/s, k {c.conductivity:.4g} W/(m K)"
        numbers += ", varying with the temperature" * bool(c.laws)
        lines.append(f"Fluid {fluid.name}{where}: {numbers}" + f" (from {tables.SOURCE})" * (fluid.name != "custom"))
    if solution.outside_temperature is not None:
        sources = ", ".join(map(_plain, solution.references.sources))
        origin = f"from {sources}" if sources else "midway between the walls'"
        lines.append(f"Outside temperature: {solution.outside_temperature:.6g}{degrees} ({origin})")
    return lines


def progress(step: int, norm: float) -> str:
    return f"  step {step:3d}   residual {norm:.3e}"


class Climb:
    """Tells the Rayleigh number, by the height, that the solver has reached, if it cannot go straight to the real
    one."""

    def __init__(self, system: System, say: Callable[[str], None]) -> None:
        self._system, self._say, self._said = system, say, False

    def __call__(self, stage: Progress) -> None:
        if stage.solving < 1 or self._said:
            target, self._said = regime.expected(self._system.equations).rayleigh, stage.solving < 1 or stage.level > 0
            where = f"coarse mesh {stage.level}: " if stage.level else ""
            if target:
                goal = f"Ra {stage.solving * target:.2g} of {target:.2g} by the height"
                goal += f" (reached {stage.reached * target:.2g})"
            else:
                goal = f"{stage.solving**0.5:.0%} of the Reynolds number"
            self._say(f"  {where}solving {goal}")


def outcome(solution: Solution, probes: Samples, headline: str | None = None) -> str:
    convergence = solution.convergence
    steps = f"{_count(convergence.iterations, 'step')}, {solution.seconds['solve']:.2f} s ({convergence.reason})"
    lines = [
        headline or (f"Converged in {steps}" if solution.converged else f"Did not converge after {steps}."),
        convergence.explanation,
    ]
    if solution.converged or solution.accuracy:
        lines += _references(solution) + _heat(solution) + _state(solution, probes) + _accuracy(solution)
    lines += [f"Warning: {warning}" for warning in solution.warnings]
    if (solution.converged or solution.accuracy) and solution.nusselt is not None:
        lines.append(f"Nusselt number: {solution.nusselt:.6f}")
    return "\n".join(filter(None, lines))


def _heat(solution: Solution) -> list[str]:
    balance, errors = solution.heat_balance, solution.accuracy.errors if solution.accuracy else {}
    unit = "" if solution.problem.fluid is None else f" ({_watts(solution)})"
    width, lines = max(map(len, solution.heat_flow), default=0), [f"Heat flow into the domain{unit}:"]
    for name, heat in solution.heat_flow.items():
        notes = f" +/- {errors[name]:.1e}" if errors.get(name) else ""
        for other, how in ((solution.heat_radiated, "radiated"), (solution.heat_carried, "carried by the flow")):
            notes += f", and {other[name]:.7g} {how}" if abs(other[name]) > 1e-9 * balance.throughput else ""
        lines.append(f"  {_plain(name):<{width}} {heat + 0.0:14.7g}{notes}")
    heat_in, heat_out = (balance.throughput * (1 + sign * balance.imbalance / 2) for sign in (1, -1))
    generated = f" ({balance.generated:.7g} from sources)" if balance.generated else ""
    out = f"out or stored ({balance.stored:.7g})" if balance.stored else "out"
    lines.append(
        f"Heat balance: {heat_in:.7g} in{generated}, {heat_out:.7g} {out}, imbalance {abs(balance.imbalance):.0e}"
    )
    if solution.radiation_left_out is not None:
        lines.append(
            f"Radiation is left out. Between ordinary surfaces it would add roughly {solution.radiation_left_out:.2g} "
            f"{_watts(solution)}; -bouss_emissivity 0.9 includes it."
        )
    return lines


def _state(solution: Solution, probes: Samples) -> list[str]:
    (low, high), si = solution.temperature_range, solution.problem.fluid is not None
    speed = f"top speed {solution.max_speed:.6g}{' m/s' * si}"
    lines = [
        f"Temperature from {low:.6g} to {high:.6g}{_degrees(solution)}; {speed}",
        *[_rayleigh(solution.regime)] * si,
    ]
    for point, u, p, t in zip(probes.points, probes.velocity, probes.pressure, probes.temperature, strict=True):
        lines.append(f"At ({_join(point)}): velocity ({_join(u)}), pressure {p:.6g}, temperature {t:.6g}")
    return lines


def _accuracy(solution: Solution) -> list[str]:
    accuracy, judged, lines = solution.accuracy, solution.resolution, []
    what = "the heat flows" + " and the hottest temperature" * bool(judged and judged.of_hottest)
    if accuracy and accuracy.relative_error is not None:
        level = f"{solution.mesh.cell_counts.sum():,} cells of degree {solution.problem.degree}"
        levels = _count(len(accuracy.levels), "level")
        levels += "" if accuracy.order is None else f", observed order {accuracy.order:.1f}"
        lines.append(f"Estimated relative error of {what}: {accuracy.relative_error:.1e}, on {level}; {levels}")
    elif judged:
        lines.append(f"Rough relative error of {what}: {judged.error:.0e}")
    if judged and judged.left_out and judged.left_out not in solution.warnings:
        lines.append(f"Note: {_plain(judged.left_out)}")
    return lines


def sweep_table(rows: Sequence[dict[str, Any]]) -> str:
    names, has_nusselt = list(rows[0]["heat_flow"]), any(row["nusselt"] is not None for row in rows)
    lines = [["Ra", "steps", *["Nu"] * has_nusselt, *map(_plain, names)]]
    for row in rows:
        values = [*[row["nusselt"]] * has_nusselt, *(row["heat"][name] for name in names)]
        results = [f"{value + 0.0:.7g}" for value in values] if row["converged"] else [row["reason"]]
        lines.append([f"{row['ra']:.4g}", str(row["iterations"]), *results])
    return "\n".join(" ".join(f"{cell:>12}" for cell in line) for line in lines)


def mesh_listing(name: str, sizes: "Survey", notes: Sequence[str]) -> str:
    face, cell = ("length", "area") if sizes.dimension == 2 else ("area", "volume")
    lines = [
        f"{name}: {sizes.cells:,} {_CELLS[sizes.dimension]}, {sizes.vertices:,} vertices, {cell} {sizes.measure:.6g}",
        "Extent: "
        + ", ".join(
            f"{axis} from {low:.6g} to {high:.6g}" for axis, (low, high) in zip("xyz", sizes.bounds, strict=False)
        ),
    ]
    for title, groups, noun, measure in (
        ("Boundaries", sizes.boundaries, "face", face),
        ("Regions", sizes.regions, "cell", cell),
    ):
        lines.append(f"{title}:{'' if groups else ' none'}")
        for group in groups:
            number = "" if group.number is None or group.name == str(group.number) else f" ({group.number})"
            interior = f", {group.interior:,} of them interior" if group.interior else ""
            lines.append(
                f"  {_plain(group.name)}{number}: {_count(group.count, noun)}{interior}, {measure} {group.measure:.6g}"
            )
    if sizes.untagged_faces:
        lines.append(f"In no group, and so no-slip and insulated: {_count(sizes.untagged_faces, 'outer face')}")
    return "\n".join(lines + [f"Note: {note}" for note in notes])


def _join(values: Sequence[float]) -> str:
    return ", ".join(f"{value:.6g}" for value in values)
