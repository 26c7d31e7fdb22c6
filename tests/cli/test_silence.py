"""The command shows that it is alive, says when its input was empty, and goes on from where it stopped."""

import time

import pytest

from snes_bouss.cli.heartbeat import SILENCE, Heartbeat


def test_a_silence_is_broken_with_what_the_command_is_doing(capfd):
    with Heartbeat(speaks=True, silence=0.05) as heartbeat:
        heartbeat.doing("solving")
        heard, deadline = "", time.monotonic() + 60
        while "still solving" not in heard and time.monotonic() < deadline:
            time.sleep(0.05)
            heard += capfd.readouterr().out
    assert "still solving" in heard and SILENCE < 10


def test_an_empty_options_file_draws_a_warning(command):
    (command.folder / "empty.opts").write_text("# nothing yet\n")
    run = command("-options_file empty.opts -bouss_mesh_n 2 -bouss_ra 1")
    assert run.code == 0 and ["empty.opts" in warning for warning in run.summary["warnings"]] == [True]


def test_the_same_command_with_a_restart_goes_on(command):
    words = "-bouss_mesh_n 2 -bouss_ra 1e3 -bouss_initial_temperature 0 -bouss_checkpoint a.ck -bouss_time"
    whole, _, rest = (command(f"{words} {more}") for more in ("0.04", "0.02", "0.04 -bouss_restart a.ck"))
    assert rest.code == 0 and rest.summary["heat_flow"] == pytest.approx(whole.summary["heat_flow"], rel=1e-4)


def test_mesh_info_gives_the_warnings_of_a_solve(command):
    nodes = "".join(f"{k + 1}, {k // 4 + (k % 4 in (1, 2))}, {k % 4 // 2}\n" for k in range(8))
    (command.folder / "a.inp").write_text(f"*Node\n{nodes}*Element, type=DC2D4\n1, 1, 2, 3, 4\n2, 5, 6, 7, 8\n")
    run = command("-bouss_mesh a.inp -bouss_mesh_info")
    assert "not joined" in run.out and "not joined" in run.summary["warnings"][0]
