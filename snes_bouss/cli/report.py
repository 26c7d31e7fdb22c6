"""What the command prints."""

from snes_bouss.model.system import System
from snes_bouss.results.solution import Samples, Solution


def heading(system: System) -> str:
    mesh, c, ranks = system.problem.mesh, system.coefficients, system.comm.size
    cells = f"{system.mesh.cell_counts.sum():,} {'triangles' if system.mesh.dim == 2 else 'tetrahedra'}"
    unknowns = f"{sum(system.spaces.unknowns.values()):,} {system.spaces.element} unknowns"
    lines = [
        f"{mesh.source}: {cells}, {unknowns}, {ranks} rank{'s' * (ranks > 1)}",
        f"Ra = {c.ra:.4g}, Pr = {c.pr:.4g}",
    ]
    return "\n".join(lines + [f"Note: {note}" for note in system.mesh.notes])


def progress(step: int, norm: float) -> str:
    return f"  step {step:3d}   residual {norm:.3e}"


def outcome(solution: Solution, probes: Samples) -> str:
    convergence, seconds = solution.convergence, solution.seconds["solve"]
    steps = (
        f"{convergence.iterations} step{'s' * (convergence.iterations != 1)}, {seconds:.2f} s ({convergence.reason})"
    )
    if not solution.converged:
        return f"Did not converge after {steps}. {convergence.explanation}".strip()
    width = max(map(len, solution.heat_flow), default=0)
    lines = [f"Converged in {steps}", "Heat flow into the domain:"]
    lines += [f"  {name:<{width}} {heat:14.7g}" for name, heat in solution.heat_flow.items()]
    lines.append(
        "Temperature from {:.6g} to {:.6g}; top speed {:.6g}".format(*solution.temperature_range, solution.max_speed)
    )
    for point, u, p, t in zip(probes.points, probes.velocity, probes.pressure, probes.temperature, strict=True):
        lines.append(f"At ({_join(point)}): velocity ({_join(u)}), pressure {p:.6g}, temperature {t:.6g}")
    if solution.nusselt is not None:
        lines.append(f"Nusselt number: {solution.nusselt:.6f}")
    return "\n".join(lines)


def _join(values: list[float]) -> str:
    return ", ".join(f"{value:.6g}" for value in values)
