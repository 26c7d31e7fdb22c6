import os
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

from snes_bouss import InputError, Mesh, Problem, Solver, solve

pytestmark = pytest.mark.parallel
PROBLEM = Problem(Mesh(n=2, grading=0), ra=1e3)
VERSION_1 = Path(__file__).with_name("version_1.checkpoint")


def restarted(problem, path, **keywords):
    with Solver(problem, **keywords) as solver:
        solver.load(path)
        return solver.solve()


def saved(problem, path, **keywords):
    with Solver(problem, **keywords) as solver:
        solution = solver.solve()
        solver.save(path, {"any": "notes"})
    return solution


def test_version_1_opens_whole():
    with Solver(PROBLEM) as solver:
        assert solver.load(VERSION_1) == {"any": "notes"}
        stored, expected = solver.evaluate(), solve(PROBLEM)
    assert stored.convergence.residual < 1e-10
    for field in ("velocity", "pressure", "temperature"):
        np.testing.assert_allclose(getattr(stored.fields, field), getattr(expected.fields, field), atol=1e-7)


@pytest.mark.parametrize(
    "problem", [Problem(Mesh(n=3, refine=1), ra=1e4), Problem(Mesh("cube", n=1, refine=1), ra=1e3, element="mini")]
)
def test_restart_on_another_rank_count_needs_no_step(comm, shared_path, problem):
    solution = saved(problem, shared_path / "all")
    alone = restarted(problem, shared_path / "all", comm=MPI.COMM_SELF)
    saved(problem, shared_path / f"own{comm.rank}", comm=MPI.COMM_SELF)
    comm.barrier()
    for again in (alone, restarted(problem, shared_path / "own0")):
        assert again.convergence.iterations == 0 and again.nusselt == pytest.approx(solution.nusselt, abs=1e-9)


def test_restart_at_another_ra_takes_that_ras_mesh(shared_path):
    saved(Problem(ra=1e3), shared_path / "a")
    solution = restarted(Problem(ra=1e4), shared_path / "a")
    assert solution.nusselt == pytest.approx(solve(Problem(ra=1e4)).nusselt, abs=1e-8)


@pytest.mark.parametrize(
    "mesh", [Mesh(n=3, grading=0), Mesh(n=2, grading=0, scale=2), Mesh("paper", n=2), Mesh("cube", n=1)]
)
def test_another_mesh_is_refused(mesh):
    with pytest.raises(InputError, match=r"version_1\.checkpoint is for another mesh"):
        restarted(Problem(mesh), VERSION_1)


def test_damage_anywhere_is_refused(comm, tmp_path):
    whole, random = VERSION_1.read_bytes(), np.random.default_rng(0)
    with Solver(PROBLEM) as solver:
        for at in [0, 23, 27, 40, len(whole) - 1, *random.integers(len(whole), size=20)]:
            for data in (whole[:at], whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :]):
                (tmp_path / "bad").write_bytes(data)
                with pytest.raises(InputError, match=r"bad .*damaged"):
                    solver.load(tmp_path / "bad")
        newer = whole[:22] + struct.pack("<I", 3) + whole[26:-4]
        (tmp_path / "new").write_bytes(newer + struct.pack("<I", zlib.crc32(newer)))
        with pytest.raises(InputError, match="format version 3"):
            solver.load(tmp_path / "new")


@pytest.mark.slow
@pytest.mark.promise
def test_a_full_disk_leaves_earlier_files_whole(comm, shared_path, monkeypatch):
    def full(_):
        raise OSError(28, os.strerror(28))

    with Solver(PROBLEM) as solver:
        solution = solver.solve()
        writers = {"a.ck": solver.save, "a.vtu": solution.write_vtu, "a.png": solution.plot}
        for name, write in writers.items():
            write(shared_path / name)
        before = {path.name: path.read_bytes() for path in shared_path.iterdir()}
        comm.barrier()
        monkeypatch.setattr(os, "fsync", full)
        for name, write in writers.items():
            with pytest.raises(InputError, match="No space left"):
                write(shared_path / name)
    assert {path.name: path.read_bytes() for path in shared_path.iterdir()} == before


def test_a_state_that_is_not_finite_is_not_saved(shared_path):
    with Solver(PROBLEM) as solver:
        solver.x.set(np.nan)
        assert not solver.save(shared_path / "a") and not (shared_path / "a").exists()
