"""The JSON summary."""

import json
import platform
from dataclasses import asdict
from math import isfinite
from typing import Any

import mpi4py
import numpy as np
import petsc4py
from mpi4py import MPI

import snes_bouss
from snes_bouss.mesh.survey import survey
from snes_bouss.output.files import PathLike, replacing
from snes_bouss.results.findings import Findings
from snes_bouss.results.probes import Samples
from snes_bouss.support import compat


def summarize(solution: Findings, probes: Samples) -> dict[str, Any]:
    """Collective."""
    c, balance, regime = solution.coefficients, solution.heat_balance, asdict(solution.regime)
    scheme = {name: getattr(solution.fields.spaces, name) for name in ("element", "degree", "axisymmetric")}
    summary = {
        **asdict(solution.convergence),
        "unknowns": solution.unknowns,
        "coefficients": {
            "ra": c.ra,
            "pr": c.pr,
            "nu": c.nu,
            "kappa": c.kappa,
            "ri": c.ri,
            "conductivity": c.conductivity,
        },
        "warnings": regime.pop("warnings"),
        "regime": regime,
        "nusselt": solution.nusselt,
        "heat": solution.heat,
        "heat_flow": solution.heat_flow,
        "heat_carried": solution.heat_carried,
        "heat_radiated": solution.heat_radiated,
        "heat_balance": {**asdict(balance), "imbalance": balance.imbalance},
        **{name: getattr(solution, name) for name in ("max_temperature", "hottest", "regions", "boundaries")},
        "temperature_range": solution.temperature_range,
        "fluid_temperature": solution.fluid_temperature,
        "outside_temperature": solution.outside_temperature,
        "scales": {name: getattr(solution.scales, name) for name in ("length", "speed", "temperature", "reference")},
        "max_speed": solution.max_speed,
        "stabilized": solution.results.get("upwinded_cells", 0.0) > 0,
        **solution.results,
        "probes": probes.rows(),
        "seconds": solution.seconds,
        "mesh": solution.problem.mesh.settings() | scheme | asdict(survey(solution.mesh)),
        "options": solution.options,
        "ranks": solution.mesh.comm.size,
        "versions": versions(),
    }
    if solution.resolution:
        names = ("error", "of_hottest", "worst_point", "left_out", "of_two_meshes")
        summary["resolution"] = {name: getattr(solution.resolution, name) for name in names}
    if solution.accuracy:
        accuracy = asdict(solution.accuracy)
        summary |= {"heat_flow_error": accuracy.pop("errors"), "accuracy": accuracy}
    return strict(summary)


def versions() -> dict[str, str]:
    modules = {module.__name__: module.__version__ for module in (snes_bouss, petsc4py, mpi4py, np)}
    mpi = " ".join(MPI.Get_library_version().strip("\0").splitlines()[0].split(",")[0].split())
    return modules | {"petsc": compat.version(), "mpi": mpi, "python": platform.python_version()}


def write(path: PathLike, summary: dict[str, Any]) -> None:
    with replacing(path) as file:
        file.write(json.dumps(strict(summary), indent=2, allow_nan=False).encode() + b"\n")


def strict(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not isfinite(value) else value
