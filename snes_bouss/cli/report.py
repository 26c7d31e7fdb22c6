"""What the command prints."""

from collections.abc import Sequence
from typing import Any

from snes_bouss.driver.solver import Solver
from snes_bouss.mesh.survey import Survey
from snes_bouss.problem import fluids
from snes_bouss.results.solution import Samples, Solution

_CELLS = {2: "triangles", 3: "tetrahedra"}


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _plain(name: str) -> str:
    """A name from a mesh file must not steer the terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in name)


def heading(solver: Solver, with_numbers: bool) -> str:
    system, c, fluid = solver.system, solver.system.coefficients, solver.problem.fluid
    cells = f"{system.mesh.cell_counts.sum():,} {_CELLS[system.mesh.dim]}"
    unknowns = f"{sum(system.spaces.unknowns.values()):,} {system.spaces.element} unknowns"
    lines = [
        f"{system.problem.mesh.name}: {cells}, {unknowns}, {_count(system.comm.size, 'rank')}",
        f"Linear solver: {solver.linear_solver}",
    ]
    if fluid is not None:
        source = "" if fluid.name == "custom" else f" (from {fluids.SOURCE})"
        numbers = f"nu {c.nu:.4g} m^2/s, kappa {c.kappa:.4g} m^2/s, k {c.conductivity:.4g} W/(m K)"
        lines.append(f"Fluid {fluid.name}: {numbers}{source}")
    elif with_numbers:
        lines.append(f"Ra = {c.ra:.4g}, Pr = {c.pr:.4g}")
    return "\n".join(lines + [f"Note: {note}" for note in system.mesh.notes])


def progress(step: int, norm: float) -> str:
    return f"  step {step:3d}   residual {norm:.3e}"


def outcome(solution: Solution, probes: Samples) -> str:
    convergence = solution.convergence
    steps = f"{_count(convergence.iterations, 'step')}, {solution.seconds['solve']:.2f} s ({convergence.reason})"
    lines = [
        f"Converged in {steps}" if solution.converged else f"Did not converge after {steps}.",
        convergence.explanation,
    ]
    if solution.converged or solution.accuracy:
        lines += _heat(solution) + _state(solution, probes) + _accuracy(solution)
        lines += [f"Warning: {warning}" for warning in solution.regime.warnings]
        lines += [f"Nusselt number: {solution.nusselt:.6f}"] if solution.nusselt is not None else []
    return "\n".join(filter(None, lines))


def _heat(solution: Solution) -> list[str]:
    balance, errors = solution.heat_balance, solution.accuracy.errors if solution.accuracy else {}
    unit = "" if solution.problem.fluid is None else " (W)" if solution.mesh.dim == 3 else " (W per metre of depth)"
    width, lines = max(map(len, solution.heat_flow), default=0), [f"Heat flow into the domain{unit}:"]
    for name, heat in solution.heat_flow.items():
        carried = solution.heat_carried[name]
        notes = f" +/- {errors[name]:.1e}" if errors.get(name) else ""
        notes += f", and {carried:.7g} carried by the flow" if abs(carried) > 1e-9 * balance.throughput else ""
        lines.append(f"  {_plain(name):<{width}} {heat + 0.0:14.7g}{notes}")
    heat_in, heat_out = (balance.throughput * (1 + sign * balance.imbalance / 2) for sign in (1, -1))
    generated = f" ({balance.generated:.7g} from sources)" if balance.generated else ""
    return [
        *lines,
        f"Heat balance: {heat_in:.7g} in{generated}, {heat_out:.7g} out, imbalance {abs(balance.imbalance):.0e}",
    ]


def _state(solution: Solution, probes: Samples) -> list[str]:
    (low, high), regime, si = solution.temperature_range, solution.regime, solution.problem.fluid is not None
    lines = [f"Temperature from {low:.6g} to {high:.6g}{' C' * si}; top speed {solution.max_speed:.6g}{' m/s' * si}"]
    if si:
        basis = f"height {regime.height:.4g} m, temperature difference {regime.temperature_difference:.4g} K"
        lines.append(f"Ra = {regime.rayleigh:.4g} ({basis}), Pr = {regime.prandtl:.4g}")
    for point, u, p, t in zip(probes.points, probes.velocity, probes.pressure, probes.temperature, strict=True):
        lines.append(f"At ({_join(point)}): velocity ({_join(u)}), pressure {p:.6g}, temperature {t:.6g}")
    return lines


def _accuracy(solution: Solution) -> list[str]:
    accuracy = solution.accuracy
    if accuracy is None or accuracy.relative_error is None:
        return []
    order = "no order to observe" if accuracy.order is None else f"observed order {accuracy.order:.1f}"
    error = f"{accuracy.relative_error:.1e}"
    return [f"Estimated relative error of the heat flows: {error}, {order}, {len(accuracy.levels)} meshes"]


def sweep_table(rows: Sequence[dict[str, Any]]) -> str:
    names, has_nusselt = list(rows[0]["heat_flow"]), any(row["nusselt"] is not None for row in rows)
    lines = [["Ra", "steps", *["Nu"] * has_nusselt, *map(_plain, names)]]
    for row in rows:
        values = [*[row["nusselt"]] * has_nusselt, *(row["heat_flow"][name] for name in names)]
        results = [f"{value + 0.0:.7g}" for value in values] if row["converged"] else [row["reason"]]
        lines.append([f"{row['ra']:.4g}", str(row["iterations"]), *results])
    return "\n".join(" ".join(f"{cell:>12}" for cell in line) for line in lines)


def mesh_listing(name: str, sizes: Survey, notes: Sequence[str]) -> str:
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
