"""The runs of the study, each stored in its own file so that an interrupted study resumes."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

STALL = 60  # a run of the sweep is ended when this many steps bring no new least residual, lower by a tenth


@dataclass(frozen=True)
class Run:
    solver: str
    ri: float
    options: tuple[tuple[str, Any], ...] = ()
    ends_on_stall: bool = False

    @property
    def name(self) -> str:
        settings = "".join(f"_{key.removeprefix('snes_anderson_')}={value}" for key, value in self.options)
        return f"{self.solver}_ri={self.ri:g}{settings}{'_sweep' * self.ends_on_stall}"


@dataclass(frozen=True)
class Outcome:
    history: list[float]  # B-norms of the updates
    verdict: str  # "converged", "B" for blow-up or "F" for any other failure
    least_sigma: float | None

    def __str__(self) -> str:
        return str(len(self.history)) if self.verdict == "converged" else self.verdict


def anderson(solver: str, ri: float, ends_on_stall: bool = False, **settings: Any) -> Run:
    return Run(solver, ri, tuple((f"snes_anderson_{key}", value) for key, value in settings.items()), ends_on_stall)


def load(folder: Path, run: Run) -> Outcome:
    return Outcome(**json.loads((folder / f"{run.name}.json").read_text()))


def perform(folder: Path, n: int, limit: int | None, run: Run) -> str:
    """Solve on the paper's mesh with n x n squares, unless the result is there already."""
    import snes_bouss
    from snes_bouss.output.files import replacing

    path = folder / f"{run.name}.json"
    if not path.exists():
        problem = snes_bouss.Problem(snes_bouss.Mesh("paper", n=n), nu=0.01, kappa=0.01, ri=run.ri)
        options = {"bouss_solver": run.solver, **dict(run.options)} | ({"snes_max_it": limit} if limit else {})
        native = run.solver.startswith("anderson")
        if native:  # the paper's start and unknowns
            options |= {"bouss_initial_temperature": 0, "bouss_condense": "flow", "ksp_rtol": 1e-5}
        with snes_bouss.Solver(problem, options) as solver:
            history = _judge_by_papers_rules(solver, native, run.ends_on_stall)
            steps = solver.solve().convergence.steps
        verdict = "converged" if history[-1] < 1e-8 else "F" if history[-1] <= 1e4 else "B"
        with replacing(path) as file:
            file.write(
                json.dumps(asdict(Outcome(history, verdict, min((s.sigma for s in steps), default=None)))).encode()
            )
    return f"{run.name}: {load(folder, run)}"


def _judge_by_papers_rules(solver: Any, native: bool, ends_on_stall: bool) -> list[float]:
    """Returns the list that the B-norms go into. Native SNESANDERSON reports another norm, so it is measured here."""
    history: list[float] = []
    reasons = solver.snes.ConvergedReason

    def test(snes: Any, _: int, norms: tuple[float, float, float]) -> int:
        update = snes.getFunction()[0]
        history.append(abs(update.dot(solver.system.norm_matrix() * update)) ** 0.5 if native else norms[2])
        if history[-1] < 1e-8:
            return reasons.CONVERGED_FNORM_ABS
        stalled = ends_on_stall and len(history) > STALL and min(history[-STALL:]) > 0.9 * min(history[:-STALL])
        return reasons.DIVERGED_DTOL if stalled or not history[-1] <= 1e4 else 0

    solver.snes.setConvergenceTest(test)
    return history
