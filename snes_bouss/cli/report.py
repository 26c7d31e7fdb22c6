"""What the command prints."""

from collections.abc import Callable, Sequence
from math import isfinite
from numbers import Real
from typing import TYPE_CHECKING, Any

from snes_bouss.driver.solver import Solver
from snes_bouss.driver.system import System
from snes_bouss.mesh import limits
from snes_bouss.output import tables
from snes_bouss.output.solution import Solution
from snes_bouss.problem.tables import SOURCE
from snes_bouss.results import checks, regime
from snes_bouss.results.boundaries import INTO_THE_DOMAIN
from snes_bouss.results.heat import HeatBalance
from snes_bouss.results.probes import Samples
from snes_bouss.solvers.progress import Progress
from snes_bouss.support.text import counted

if TYPE_CHECKING:
    from snes_bouss.mesh.survey import Survey

_CELLS = {2: "triangles", 3: "tetrahedra"}
_WORTH_A_HINT = 0.1  # radiation over the heat that passes
_WORTH_A_SHARE = 5e-3  # of the heat
_WORTH_A_NOTE = 1e-3  # a relative error


def plain(name: str) -> str:
    """A name from a mesh file must not steer the terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in name)


def heading(solver: Solver, subject: checks.Subject, with_numbers: bool) -> str:
    """All that is known before the solve, warnings included."""
    system, c, problem = solver.system, solver.system.coefficients, solver.problem
    kinds = ["curved"] * (system.mesh.midpoints is not None) + ["axisymmetric"] * problem.axisymmetric
    cells = " ".join([f"{system.mesh.cell_counts.sum():,}", *kinds, _CELLS[system.mesh.dim]])
    unknowns = f"{sum(system.spaces.unknowns.values()):,} {system.spaces.element} unknowns"
    unknowns += f" of degree {problem.degree}" * (problem.degree != 2)
    lines = [
        f"{system.problem.mesh.name}: {cells}, {unknowns}, {counted(system.comm.size, 'rank')}",
        f"Linear solver: {solver.linear_solver}",
    ]
    if system.equations.is_stabilized and system.mesh.dim == 3:
        lines.append(f"Likely memory: {limits.likely_memory(system.mesh, system.spaces.degree) / 2**30:.1f} GiB")
    if problem.fluid is not None and subject.difference > 0:
        when = "At the start" if subject.purpose.in_time else "Expected"
        lines.append(f"{when}: {_rayleigh(regime.assess(system.equations, subject.difference))}")
    elif problem.fluid is None and with_numbers:
        lines.append(f"Ra = {c.ra:.4g}, Pr = {c.pr:.4g}")
    lines += [f"Note: {note}" for note in system.mesh.notes]
    warnings = [text for texts in checks.of_problem(subject).values() for text in texts] + solver.start_warnings
    return "\n".join(lines + [f"Warning: {warning}" for warning in warnings])


def _rayleigh(flow: regime.Regime) -> str:
    basis = f"height {flow.height:.4g} m, temperature difference {flow.temperature_difference:.4g} K"
    return f"Ra = {flow.rayleigh:.4g} ({basis}), Pr = {flow.prandtl:.4g}"


def degrees(solution: Solution) -> str:
    return "" if solution.problem.fluid is None else " K" if solution.problem.zero else " C"


def _watts(solution: Solution) -> str:
    return "W" if solution.mesh.dim == 3 or solution.problem.axisymmetric else "W per metre of depth"


def _references(solution: Solution) -> list[str]:
    """What was derived from the problem and from its solution."""
    c, s, fluid, unit = solution.coefficients, solution.scales, solution.problem.fluid, degrees(solution)
    tolerance = f"; tolerance {float(solution.options['snes_atol']):.2g}" if "snes_atol" in solution.options else ""
    lines = [f"Scales: length {s.length:.4g}, speed {s.speed:.4g}, temperature {s.temperature:.4g}{tolerance}"]
    if fluid is not None:
        where = "" if solution.fluid_temperature is None else f" at {solution.fluid_temperature:.6g}{unit}"
        numbers = f"nu {c.nu:.4g} m^2/s, kappa {c.kappa:.4g} m^2/s, k {c.conductivity:.4g} W/(m K)"
        numbers += ", varying with the temperature" * bool(c.laws)
        lines.append(f"Fluid {fluid.name}{where}: {numbers}" + f" (from {SOURCE})" * (fluid.name != "custom"))
    if (level := solution.problem.mean_temperature) is not None:
        lines.append(f"Mean temperature: {level:.6g}{unit}, as at the start, since no wall fixes the level")
    if solution.outside_temperature is not None:
        sources = ", ".join(map(plain, solution.references.sources))
        origin = f"from {sources}" if sources else "taken, as no opening or inlet states it"
        lines.append(f"Outside temperature: {solution.outside_temperature:.6g}{unit} ({origin})")
    return lines


def progress(step: int, norm: float) -> str:
    return f"  step {step:3d}   residual {norm:.3e}"


class StageLines:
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
    steps = f"{counted(convergence.iterations, 'step')}, {solution.seconds['solve']:.2f} s ({convergence.reason})"
    is_solved = solution.converged or solution.accuracy is not None
    lines = [
        headline or (f"Converged in {steps}" if is_solved else f"Did not converge after {steps}."),
        convergence.explanation,
    ]
    if is_solved or (headline and isfinite(solution.heat_balance.throughput)):  # a run in time that stopped has a state
        lines += _lead(solution) + _heat(solution) + _groups(solution) + _state(solution, probes)
        lines += _references(solution) + _accuracy(solution)
    lines += [f"Warning: {warning}" for warning in solution.warnings]
    if is_solved and solution.nusselt is not None:
        lines.append(f"Nusselt number: {solution.nusselt:.6f}")
    return "\n".join(filter(None, lines))


def _lead(solution: Solution) -> list[str]:
    """The hottest point, and where the heat goes."""
    hottest, balance = solution.hottest, solution.heat_balance
    where = f", in {plain(hottest['region'])}" if hottest["region"] is not None and len(solution.regions) > 1 else ""
    lines = [f"Hottest: {hottest['temperature']:.6g}{degrees(solution)} at {_shown(hottest['point'], 4)}{where}"]
    sinks = {f"by {plain(name)}": -heat for name, heat in solution.heat.items()} | {"into storage": balance.stored}
    total = balance.heat_out + max(balance.stored, 0.0)
    if total > balance.noise:
        shares = [(heat / total, way) for way, heat in sinks.items() if heat > _WORTH_A_SHARE * total]
        ways = ", ".join(f"{share:.0%} {way}" for share, way in sorted(shares, reverse=True))
        lines += [f"The heat goes {ways}"] * bool(shares)
    return lines


def _groups(solution: Solution) -> list[str]:
    """For a problem that has more to it than walls."""
    has_more = [b for b in solution.boundaries.values() if b["flow_rate"]["in"] or b["direction"] != INTO_THE_DOMAIN]
    shows_regions = len(solution.regions) > 1 or solution.heat_balance.generated
    lines = [columns(tables.of_regions(solution))] * bool(shows_regions and solution.regions)
    if has_more or any(solution.boundaries) * (solution.problem.fluid is not None):
        table, noise = tables.of_boundaries(solution), solution.heat_balance.noise
        heat, coefficient = (next(name for name in table if name.startswith(key)) for key in ("heat", "coefficient"))
        for name in (coefficient, heat):
            table[name] = [value if abs(q) > noise else 0.0 for value, q in zip(table[name], table[heat], strict=True)]
        lines.append(columns({name: cells for name, cells in table.items() if set(cells) - {0, INTO_THE_DOMAIN}}))
    return lines


def columns(table: tables.Table) -> str:
    """With each heading's unit on a line of its own."""
    blocks = []
    for heading, cells in table.items():
        title, _, unit = plain(heading).partition(" (")
        texts = [title, f"({unit}" * bool(unit), *("-" if each is None else plain(_shown(each, 5)) for each in cells)]
        align = "<" if any(isinstance(each, str) for each in cells) else ">"
        blocks.append([f"{text:{align}{max(map(len, texts))}}" for text in texts])
    return "\n".join(filter(None, ("  ".join(row).rstrip() for row in zip(*blocks, strict=True))))


def _heat(solution: Solution) -> list[str]:
    balance, errors = solution.heat_balance, solution.accuracy.errors if solution.accuracy else {}
    unit = "" if solution.problem.fluid is None else f" ({_watts(solution)})"
    width, lines = max(map(len, solution.heat_flow), default=0), [f"Heat flow into the domain{unit}:"]
    for name, heat in solution.heat.items():
        error = f" +/- {errors[name]:.1e}" if errors.get(name) else ""
        parts = solution.heat_flow[name], solution.heat_radiated[name], solution.heat_carried[name]
        lines.append(f"  {plain(name):<{width}} {heat_with_parts(heat, parts, balance, error)}")
    generated = f" ({balance.generated:.7g} from sources)" if balance.generated else ""
    stored = ""
    if abs(balance.stored) > balance.noise:
        stored = f", {abs(balance.stored):.7g} {'stored' if balance.stored > 0 else 'drawn from what was stored'}"
    lines.append(
        f"Heat balance: {balance.heat_in:.7g} in{generated}, {balance.heat_out:.7g} out{stored}, "
        f"imbalance {abs(balance.imbalance):.0e}"
    )
    if (solution.radiation_left_out or 0.0) > _WORTH_A_HINT * max(balance.heat_in, balance.heat_out):
        lines.append(
            f"Radiation is left out. Between ordinary surfaces it would carry roughly "
            f"{solution.radiation_left_out:.2g} {_watts(solution)}; -bouss_emissivity 0.9 includes it."
        )
    return lines


def heat_with_parts(heat: float, parts: Sequence[float], balance: HeatBalance, of_conducted: str) -> str:
    """A boundary's heat, and its conducted, radiated and carried `parts` unless it is all conducted."""
    least = max(balance.noise, 1e-9 * balance.throughput)
    heat, conducted, *others = (value if abs(value) > least else 0.0 for value in (heat, *parts))
    named = [
        f"{value:.7g} {how}" for value, how in zip(others, ("radiated", "carried by the flow"), strict=True) if value
    ]
    if not named:
        return f"{heat:14.7g}{of_conducted}"
    return f"{heat:14.7g}  ({', '.join([f'{conducted:.7g}{of_conducted} conducted', *named])})"


def _state(solution: Solution, probes: Samples) -> list[str]:
    (low, high), si = solution.temperature_range, solution.problem.fluid is not None
    speed = f"top speed {solution.max_speed:.6g}{' m/s' * si}"
    lines = [
        f"Temperature from {low:.6g} to {high:.6g}{degrees(solution)}; {speed}",
        *[_rayleigh(solution.regime)] * si,
    ]
    for name, result in solution.results.items():
        title = name.replace("_", " ").capitalize()
        if isinstance(result, dict):
            width = max(map(len, result), default=0)
            lines += [f"{title}:", *(f"  {plain(key):<{width}} {_shown(value):>14}" for key, value in result.items())]
        else:
            lines.append(f"{title}: {_shown(result)}")
    for row in probes.rows():
        lines.append(
            f"At {_shown(row.pop('point'), 6)}: " + ", ".join(f"{name} {_shown(v, 6)}" for name, v in row.items())
        )
    return lines


def _accuracy(solution: Solution) -> list[str]:
    accuracy, judged, lines = solution.accuracy, solution.resolution, []
    what = "the heat flows" + " and the hottest temperature" * bool(judged and judged.of_hottest)
    if accuracy and accuracy.relative_error is not None:
        level = f"{solution.mesh.cell_counts.sum():,} cells of degree {solution.fields.spaces.degree}"
        levels = counted(len(accuracy.levels), "level")
        levels += "" if accuracy.order is None else f", observed order {accuracy.order:.1f}"
        lines.append(f"Estimated relative error of {what}: {accuracy.relative_error:.1e}, on {level}; {levels}")
    elif judged and isfinite(judged.error):
        compared = f"Estimated relative error of {what}: {judged.error:.1%}, from two meshes"
        lines.append(compared if judged.of_two_meshes else f"Rough relative error of {what}: {judged.error:.0e}")
    least = min(_WORTH_A_NOTE, accuracy.tolerance) if accuracy else _WORTH_A_NOTE
    if judged and judged.of_polygons >= least and judged.left_out not in solution.warnings:
        lines.append(f"Note: {plain(judged.left_out)}")
    return lines


def sweep_table(rows: Sequence[dict[str, Any]]) -> str:
    names, has_nusselt = list(rows[0]["heat_flow"]), any(row["nusselt"] is not None for row in rows)
    lines = [["Ra", "steps", *["Nu"] * has_nusselt, *map(plain, names)]]
    for row in rows:
        values = [*[row["nusselt"]] * has_nusselt, *(row["heat"][name] for name in names)]
        results = [f"{value + 0.0:.7g}" for value in values] if row["converged"] else [row["reason"]]
        lines.append([f"{row['ra']:.4g}", str(row["iterations"]), *results])
    return "\n".join(" ".join(f"{cell:>12}" for cell in line) for line in lines)


def mesh_listing(name: str, sizes: "Survey", notes: Sequence[str], warnings: Sequence[str]) -> str:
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
                f"  {plain(group.name)}{number}: {counted(group.count, noun)}{interior}, {measure} {group.measure:.6g}"
            )
    if sizes.untagged_faces:
        lines.append(f"In no group, and so no-slip and insulated: {counted(sizes.untagged_faces, 'outer face')}")
    return "\n".join(lines + [f"Note: {note}" for note in notes] + [f"Warning: {text}" for text in warnings])


def _shown(value: Any, digits: int = 7) -> str:
    if isinstance(value, list | tuple):
        return f"({', '.join(_shown(each, digits) for each in value)})"
    return f"{value + 0:.{digits}g}" if isinstance(value, Real) and not isinstance(value, bool) else str(value)
