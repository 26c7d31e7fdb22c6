"""The study's tables and pictures."""

import shutil
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.pages import DOCS, publish, table
from benchmarks.paper import plan, runs

PAGE = "paper-results.md"


def write(study: plan.Plan, results: Path, docs: Path) -> Path:
    page, figures = docs / PAGE, docs / "figures"
    figures.mkdir(exist_ok=True)
    if docs != DOCS:
        shutil.copy(DOCS / PAGE, page)
    publish(page, "picard", _counts(results, study.picard, {}))
    publish(page, "sweep", _sweep(results, study.sweep))
    for name, rows in study.newton.items():
        publish(page, name, _counts(results, rows, plan.PUBLISHED[name]))
    _convergence(results, study.picard).savefig(figures / "paper_convergence.png", dpi=100)
    _solutions(study.n).savefig(figures / "paper_solutions.png", dpi=100)
    return page


def _rayleigh(ri: float) -> str:
    return f"{ri * 1e4:.1e}".replace(".0", "").replace("+0", "")


def _counts(results: Path, rows: plan.Table, published: dict[int, str]) -> str:
    lines = []
    for ri, row in rows.items():
        theirs = [f" ({count})" for count in published.get(ri, "").split()] + [""] * len(row)
        lines.append(
            [_rayleigh(ri), *(f"{runs.load(results, run)}{t}" for run, t in zip(row.values(), theirs, strict=False))]
        )
    return table(["Ra", *next(iter(rows.values()))], lines)


def _sweep(results: Path, rows: plan.Table) -> str:
    lines = []
    for ri, row in rows.items():
        outcomes = {beta: runs.load(results, run) for beta, run in row.items()}
        counts = {beta: len(outcome.history) for beta, outcome in outcomes.items() if outcome.verdict == "converged"}
        listing = ", ".join(f"{beta}: {count}" for beta, count in counts.items())
        lines.append(
            [
                _rayleigh(ri),
                min(counts, key=counts.__getitem__, default="none"),
                plan.PICARD_BETAS[ri],
                listing or "none",
            ]
        )
    return table(["Ra", "our best beta", "the paper's", "the betas that converge, with their counts"], lines)


def _convergence(results: Path, rows: plan.Table) -> Figure:
    figure = Figure(figsize=(10, 7.5), layout="constrained")
    for axes, (ri, row) in zip(figure.subplots(2, 2).flat, rows.items(), strict=False):
        for label, run in row.items():
            style = "--" if "/" in label else ":" if "native" in label else "-"
            axes.semilogy(runs.load(results, run).history, style, label=label, linewidth=1.1)
        axes.set(
            title=f"Ra = {_rayleigh(ri)}, beta = {plan.PICARD_BETAS[ri]}", xlabel="step", ylabel="B-norm of the update"
        )
        axes.grid(alpha=0.3)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure


def _solutions(n: int) -> Figure:
    import snes_bouss
    from snes_bouss.output.plots import plot, plot_data

    figure = Figure(figsize=(15, 6.4), layout="constrained")
    panels = figure.subplots(2, 4)
    for column, ri in enumerate((10, 50, 100), 1):
        solution = snes_bouss.solve(snes_bouss.Problem(snes_bouss.Mesh("paper", n=n), nu=0.01, kappa=0.01, ri=ri))
        section = plot_data.sample(solution)
        for axes, draw in zip(panels[:, column], (plot.draw_streamlines, plot.draw_temperature), strict=True):
            draw(axes, section)
            axes.set_title(f"{axes.get_title()}, Ra = {_rayleigh(ri)}")
    corners = solution.mesh.corners
    points = np.hstack([corners, corners.mean(axis=1, keepdims=True)]).reshape(-1, 2)
    split = (4 * np.arange(len(corners))[:, None, None] + [[0, 1, 3], [1, 2, 3], [2, 0, 3]]).reshape(-1, 3)
    for axes, end, title in zip(panels[:, 0], (1, 0.2), ("Mesh", "Its corner"), strict=True):
        axes.triplot(*points.T, split, color="black", linewidth=0.1 / end**0.8)
        axes.set(xlim=(0, end), ylim=(0, end), aspect="equal", title=title)
    return figure
