"""Print, as JSON, the mean time of a step after the first, in whole solves on the paper's mesh at Ra = 1e5."""

import json
from time import perf_counter

from snes_bouss import Problem, Solver

_FRESH = {f"picard_{name}_reuse_iterations": 0 for name in ("temperature", "oseen")}
METHODS = {
    "Newton": {"bouss_solver": "newton", "snes_linesearch_type": "none"},
    "Picard": {"bouss_solver": "picard"},
    "Picard, factoring at every step": {"bouss_solver": "picard", "snes_max_it": 15} | _FRESH,
}


def step_seconds(options: dict[str, object]) -> float:
    stamps = []
    with Solver(Problem("paper", nu=0.01, kappa=0.01, ri=10), options) as solver:
        solver.snes.setMonitor(lambda *_: stamps.append(perf_counter()))
        solver.solve()
    return (stamps[-1] - stamps[1]) / (len(stamps) - 2)


print(json.dumps({name: step_seconds(options) for name, options in METHODS.items()}))
