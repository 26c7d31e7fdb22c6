"""Starting MPI, and noticing a launcher that leaves each of its tasks to run alone. Does not need PETSc."""

import os
import re
import sys
from typing import Any

from snes_bouss.support.installation import load_mpi

_MPIEXEC_VARIABLES = (("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"), ("PMI_SIZE", "PMI_RANK"))
_SRUN_VARIABLES = ("SLURM_NODELIST", "SLURM_JOBID", "SLURM_JOB_ID", "SLURM_STEP_ID", "SLURM_STEPID")


def start_mpi() -> Any:
    """Returns the module mpi4py.MPI."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # the ranks are the parallelism
        os.environ.setdefault(name, "1")
    if _has_variable("SLURM_STEP"):
        return load_mpi() if _has_variable("OMPI_COMM_", "PMIX_") else _start_under_srun()
    if not _has_variable("OMPI_COMM_", "PMI_", "PMIX_"):
        # Alone, Open MPI need not start a daemon or probe networks, which takes longer than a small solve.
        for name, value in (("ess_singleton_isolated", "1"), ("pml", "ob1"), ("btl", "self")):
            os.environ.setdefault(f"OMPI_MCA_{name}", value)
        os.environ.setdefault("HWLOC_COMPONENTS", "-x86,-linuxio,-pci,-opencl,-gl")  # nor survey the hardware
    return load_mpi()


def launcher_mismatch(mpi: Any) -> tuple[str, int] | None:
    """If more tasks were started than MPI has joined: the message, and the launcher's number for this task."""
    ranks, library = mpi.COMM_WORLD.size, _library(mpi)
    tasks = _count("SLURM_STEP_NUM_TASKS")
    if tasks > ranks:
        return (
            f"srun started {tasks} tasks, but {library} has joined only {ranks}, so each would solve alone and write "
            f"the same files. Use `srun --mpi={'pmix' if 'Open MPI' in library else 'pmi2'}`, or another type that "
            "`srun --mpi=list` shows. If separate runs are what you want, unset SLURM_STEP_NUM_TASKS.",
            _count("SLURM_PROCID") + mpi.COMM_WORLD.rank,
        )
    for size, rank in _MPIEXEC_VARIABLES:
        if ranks == 1 and _count(size) > 1:
            own = os.path.join(sys.prefix, "bin", "mpiexec")
            remedy = f"Use the mpiexec of {library}" + f", {own}" * os.path.exists(own)
            return f"This mpiexec is from another MPI, so each rank would run alone. {remedy}.", _count(rank)
    return None


def _start_under_srun() -> Any:
    """Without PMIx, an Open MPI that lacks Slurm's own interface would abort. Let it start alone instead."""
    mpi = load_mpi(start=False)
    if not mpi.Is_initialized():
        alone = "Open MPI" in _library(mpi) and not _open_mpi_speaks_slurm()
        hidden = {name: os.environ.pop(name) for name in _SRUN_VARIABLES if alone and name in os.environ}
        mpi.Init_thread()
        os.environ.update(hidden)
    return mpi


def _open_mpi_speaks_slurm() -> bool:
    import subprocess

    try:
        components = subprocess.run(["ompi_info", "--parsable"], capture_output=True, text=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return True  # it may; if not, its own message says so
    return bool(re.search(r"^mca:pmix:(s1|s2|cray):", components, re.MULTILINE))


def _library(mpi: Any) -> str:
    return " ".join(mpi.Get_library_version().splitlines()[0].split(",")[0].strip("\0").split())


def _has_variable(*beginnings: str) -> bool:
    return any(name.startswith(beginnings) for name in os.environ)


def _count(variable: str) -> int:
    value = os.environ.get(variable, "")
    return int(value) if value.isdecimal() else 0
