"""Launchers and installations that do not fit."""

import pytest

SMALL = "-bouss_mesh_n 2 -bouss_ra 10"
MAIN = "import sys; from snes_bouss.cli.main import main; sys.exit(main())"


def srun(tasks, task=0):
    """What srun sets when Slurm's MpiDefault is none."""
    step = {"SLURM_JOBID": 7, "SLURM_JOB_ID": 7, "SLURM_NODELIST": "localhost", "SLURM_STEP_ID": 0, "SLURM_STEPID": 0}
    return {name: str(value) for name, value in (step | {"SLURM_STEP_NUM_TASKS": tasks, "SLURM_PROCID": task}).items()}


def test_mpiexec_from_another_mpi(command):
    foreign = "import os; from mpi4py import MPI; os.environ.update(PMI_SIZE='2', PMI_RANK='0'); "
    assert command.python("-c", foreign + MAIN).refused("another MPI")


def test_tasks_that_srun_does_not_join_are_refused_once(command):
    first, second = (command(SMALL, **srun(2, task)) for task in (0, 1))
    assert first.refused("srun started 2 tasks", "--mpi=pmi") and first.summary is None
    assert (second.code, second.err, second.summary) == (2, "", None)


def test_one_task_under_srun_solves_and_keeps_its_networks(command):
    script = MAIN.replace("sys.exit(main())", "import os; print(main(), os.environ.get('OMPI_MCA_btl'))")
    environment = {name: value for name, value in command.environment.items() if not name.startswith("OMPI_MCA_btl")}
    command.environment = environment
    assert command.python("-c", script, *SMALL.split(), **srun(1)).out.endswith("\n0 None\n")


def test_as_many_ranks_as_tasks_solve(command):
    assert command(SMALL, ranks=2, SLURM_STEP_NUM_TASKS="2").summary["ranks"] == 2


@pytest.mark.parametrize(
    "module, error, remedy",
    [
        ("petsc4py", "ValueError('numpy.dtype size changed')", "pip install 'numpy<2'"),
        ("petsc4py", "ImportError('numpy.core.multiarray failed to import')", "pip install 'numpy<2'"),
        ("petsc4py", "ImportError('libpetsc.so: cannot open shared object file')", "libpetsc.so"),
        ("petsc4py", "ModuleNotFoundError('No module', name='petsc4py')", "python3-petsc4py-real"),
        ("mpi4py", "RuntimeError('cannot load MPI library')", "python3-mpi4py"),
    ],
)
def test_a_binding_that_cannot_load_gives_the_remedy(command, module, error, remedy):
    (command.folder / f"{module}.py").write_text(f"import numpy\nraise {error}")
    assert command(SMALL).refused(f"Cannot load {module}", remedy)
