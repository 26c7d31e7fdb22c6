"""The JSON summary."""

import json
from dataclasses import asdict
from math import isfinite
from typing import Any

from snes_bouss.results.files import PathLike, replacing
from snes_bouss.results.solution import Samples, Solution


def summarize(solution: Solution, probes: Samples) -> dict[str, Any]:
    c, balance = solution.coefficients, solution.heat_balance
    columns = (probes.points, probes.velocity, probes.pressure, probes.temperature)
    return {
        **asdict(solution.convergence),
        "unknowns": solution.unknowns,
        "coefficients": {"ra": c.ra, "pr": c.pr, "nu": c.nu, "kappa": c.kappa, "ri": c.ri},
        "nusselt": solution.nusselt,
        "heat_flow": solution.heat_flow,
        "heat_carried": solution.heat_carried,
        "heat_balance": {**asdict(balance), "imbalance": balance.imbalance},
        "temperature_range": list(solution.temperature_range),
        "max_speed": solution.max_speed,
        "probes": [
            dict(zip(("point", "velocity", "pressure", "temperature"), row, strict=True))
            for row in zip(*(column.tolist() for column in columns), strict=True)
        ],
        "seconds": solution.seconds,
    }


def write(path: PathLike, summary: dict[str, Any]) -> None:
    with replacing(path) as file:
        file.write(json.dumps(_strict(summary), indent=2, allow_nan=False).encode() + b"\n")


def _strict(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not isfinite(value) else value
