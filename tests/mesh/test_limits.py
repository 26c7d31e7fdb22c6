import pytest

from snes_bouss.mesh.limits import node_memory


@pytest.mark.parametrize(
    "membership, limit",
    [
        ("0::/", "memory.max"),
        ("0::/slurm/job_7/step_0", "slurm/job_7/memory.max"),
        ("5:cpu:/other\n4:memory:/slurm/job_7/step_0", "memory/slurm/job_7/memory.limit_in_bytes"),
    ],
)
def test_a_containers_or_a_jobs_memory_counts(tmp_path, membership, limit):
    for name, text in (("proc/self/cgroup", membership), (f"sys/fs/cgroup/{limit}", "123456\n")):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text)
    assert node_memory(tmp_path) == 123456
