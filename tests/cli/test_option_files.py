"""Whatever PETSc's own reader takes, the command takes in the same way."""

import json

import pytest

from snes_bouss import InputError
from snes_bouss.support.option_text import Expansion

YAML = "bouss:\n  ra: 2e3\n  gravity: [1, -2]\n"
FILES = {
    "alias.opts": "-bouss_quiet\nalias -rayleigh -bouss_ra\n-rayleigh 3e3\n-late 4\nALIAS -late -bouss_pr # a note\n",
    "prefix.opts": "-prefix_push a_\n-x 1\n-prefix_push 0_\n-options_file inner.opts\n-prefix_pop\n-prefix_pop\n-z 3\n",
    "inner.opts": "-y 2\n-options_file b.yml\n",
    "b.yml": "v: 5\n",
    "c.json": '{"c": {"d": [1, 2]}}',
    "marked": "---\ne: 6\n",
    "tagged": "%YAML 1.1\n---\nf: 7\n",
    "forced": "g: 8\n",
    "named": "h: 9\n",
    "home.opts": "-i 10\n",
    "variable.opts": "-j 11\n",
}
WORDS = [
    word for name in ("alias.opts", "prefix.opts", "c.json", "marked", "tagged") for word in ("-options_file", name)
]
WORDS += ["-options_file", "forced:yaml", "-options_file_yaml", "named", "-options_string_yaml", "k: 12"]
WORDS += [
    "-options_file",
    "${HOMEDIRECTORY}/home.opts",
    "-options_file",
    "${WORKINGDIRECTORY}/variable.opts",
    "-rayleigh",
    "5e3",
]
LIST = "from petsc4py import PETSc; import json; print(json.dumps(PETSc.Options().getAll()))"
OURS = "import sys; from snes_bouss.cli import main as m; m._start_petsc(m._read_options(sys.argv[1:])[0]); "
PETSCS = "import sys, petsc4py; from mpi4py import MPI; petsc4py.init(['host', *sys.argv[1:]]); "


def test_the_database_ends_up_as_with_petscs_reader(command):
    for name, text in FILES.items():
        (command.folder / name).write_text(text)
    (command.folder / ".petscrc").write_text("-l 1\n-m 1\n")
    variables = {"HOME": str(command.folder), "PETSC_OPTIONS": "-m 2 -n 2", "PETSC_OPTIONS_YAML": "{n: 3, z: 0}"}
    outputs = (command.python("-c", start + LIST, *WORDS, **variables).out for start in (OURS, PETSCS))
    ours, petscs = (json.loads(out.splitlines()[0]) for out in outputs)  # some builds go on to list unused options
    assert ours == petscs
    assert {"bouss_ra": "5e3", "bouss_pr": "4", "a_0_v": "5", "c_d": "1,2", "j": "11", "n": "3"}.items() <= ours.items()


def test_yaml_as_windows_saves_it_and_an_open_prefix(command):
    (command.folder / "a.yaml").write_text(YAML.replace("\n", "\r\n"), "utf-16")
    run = command("-options_file a.yaml -prefix_push bouss_ -mesh_n 2 -element MINI -check_resolution 0", ranks=2)
    assert run.code == 0 and run.summary["coefficients"]["ra"] == 2e3 and run.summary["mesh"]["element"] == "mini"
    assert run.summary["options"]["bouss_gravity"] == "1,-2" and run.summary["warnings"] == []


def test_broken_yaml_exits_2(command):
    (command.folder / "a.yaml").write_text("bouss: [")
    assert command("-options_file a.yaml").refused("YAML")


@pytest.mark.parametrize(
    "text, words",
    [
        ("alias -a", "needs two names"),
        ("alias -a -b 1", "needs two names"),
        ("-prefix_pop", "needs a -prefix_push"),
        ("-prefix_push", "needs a value"),
        ("-options_file_yaml none", "No such file"),
        ("-options_file a", "includes itself"),
    ],
)
def test_mistakes_are_named(tmp_path, monkeypatch, text, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a").write_text(text)
    with pytest.raises(InputError, match=words):
        list(Expansion(print).of([("options_file", "a")]))
