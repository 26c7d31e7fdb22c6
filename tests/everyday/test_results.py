import csv
from dataclasses import replace

import numpy as np
import pytest

from snes_bouss import Mesh, Problem, Region, Wall, solve
from snes_bouss.output import tables
from snes_bouss.results.series import TimeSeries
from tests.meshes import gmsh_file
from tests.physics.common import halves

parallel = pytest.mark.parallel
BOX = """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 20, 15}; Rectangle(2) = {0, 15, 0, 20, 15};
Rectangle(3) = {6, 4, 0, 8, 2}; Rectangle(4) = {8, 6, 0, 4, 2}; BooleanFragments{Surface{1:4}; Delete;}{}
Physical Surface("board") = {3}; Physical Surface("chip") = {4};
air[] = Surface{:}; air[] -= {3, 4}; Physical Surface("air") = {air[]};
bond[] = Curve In BoundingBox{7.9, 5.9, -1, 12.1, 6.1, 1}; Physical Curve("bond") = {bond[]};
top[] = Curve In BoundingBox{7.9, 5.9, -1, 12.1, 8.1, 1}; all[] = Curve In BoundingBox{5.9, 3.9, -1, 14.1, 8.1, 1};
all[] -= {top[]}; top[] -= {bond[]}; Physical Curve("chip_surface") = {top[]};
Physical Curve("board_surface") = {all[]};
Physical Curve("middle") = Curve In BoundingBox{-1, 14.9, -1, 21, 15.1, 1};
Physical Curve("below") = Curve In BoundingBox{-1, -0.1, -1, 21, 0.1, 1};
Physical Curve("above") = Curve In BoundingBox{-1, 29.9, -1, 21, 30.1, 1};
Physical Curve("=side") = Curve In BoundingBox{-0.1, -1, -1, 0.1, 31, 1}; Mesh.MeshSizeMax = 1.5;"""
REGIONS = {"chip": Region(material="silicon", power=1), "board": Region(material="fr4", power=0.2)}
WALLS = {"below": Wall(ambient=20), "above": Wall(ambient=20), "=side": Wall(robin=(5, 20))}


@parallel
@pytest.mark.parametrize("more", [{}, {"emissivity": 0.8}, {"walls": WALLS | {"bond": Wall(resistance=1e-3)}}])
def test_heat_and_flow_balance_in_all_and_for_each_solid(shared_path, comm, more):
    mesh = Mesh(gmsh_file(shared_path, BOX, comm=comm), scale=1e-3)
    solution = solve(replace(Problem(mesh, fluid="air", walls=WALLS, regions=REGIONS), **more))
    found, heat = solution.boundaries, {name: each["heat"] for name, each in solution.boundaries.items()}
    assert {name: each["direction"] for name, each in found.items()} == dict.fromkeys(WALLS, "into the domain") | {
        "bond": "out of chip",
        "chip_surface": "out of chip",
        "board_surface": "out of board",
        "middle": "towards +y",
    }
    assert sum(heat[name] for name in WALLS) + sum(
        each["power"] for each in solution.regions.values()
    ) == pytest.approx(0, abs=1e-8)
    assert heat["bond"] + heat["chip_surface"] == pytest.approx(1, abs=1e-8)
    assert heat["board_surface"] - heat["bond"] == pytest.approx(0.2, abs=1e-8)
    net = {name: each["flow_rate"]["in"] - each["flow_rate"]["out"] for name, each in found.items()}
    assert net["below"] == pytest.approx(-net["above"]) == pytest.approx(net["middle"]) and net["below"] > 1e-4
    assert not net["=side"] and not net["chip_surface"]
    assert found["=side"]["coefficient"] == pytest.approx(-5) and found["chip_surface"]["area"] == pytest.approx(0.008)
    assert solution.hottest["region"] == "chip" and solution.hottest["temperature"] == solution.max_temperature
    assert solution.probe(solution.hottest["point"]).temperature[0] == pytest.approx(solution.max_temperature, abs=0.3)
    if not more:
        assert -heat["above"] < heat["middle"] < -heat["above"] - heat["=side"]
    if "walls" in more:
        assert heat["bond"] == pytest.approx(solution.contact_heat["bond"])


@parallel
@pytest.mark.parametrize("dim", [2, 3])
def test_a_stream_through_two_regions(dim):
    walls = {"bottom": Wall(velocity=np.eye(dim)[-1] * 2, temperature=0), "top": Wall(outflow=True)}
    walls |= {name: Wall(slip=True) for name in ("left", "right", "front", "back")[: 2 * dim - 2]}
    solution = solve(Problem(halves(4, dim, seed=1), ra=0, walls=walls, regions={"lower": Region(power=3)}))
    joint = solution.boundaries["joint"]
    assert joint["direction"] == "out of lower" and joint["flow_rate"] == pytest.approx({"in": 2, "out": 0})
    assert joint["heat"] == pytest.approx(-solution.heat["top"], rel=0.02) and joint["area"] == pytest.approx(1)


def test_what_leaves_one_periodic_wall_enters_the_other():
    walls = {"left": Wall(periodic="right"), "top": Wall(temperature=1, velocity=(2, 0)), "bottom": Wall(temperature=0)}
    found = solve(Problem(Mesh(n=3), ra=0, walls=walls)).boundaries
    assert (found["left"]["flow_rate"]["in"], found["right"]["flow_rate"]["out"]) == pytest.approx((1, 1))
    assert (found["left"]["heat"], found["right"]["heat"]) == pytest.approx((1 / 6, -1 / 6))


@parallel
def test_a_line_is_empty_where_it_leaves_the_mesh():
    solution = solve(Problem(Mesh("annulus", n=4), ra=0))
    line = solution.line((-1.5, 0), (1.5, 0))
    radius, temperature = np.abs(np.array(line["point"])[:, 0]), np.array(line["temperature"])
    inner, outer = 0.625, 1.625
    assert (np.isnan(temperature) == (radius < inner)).all() and line["distance"][-1] == 3
    assert temperature[radius > inner] == pytest.approx(
        np.log(outer / radius[radius > inner]) / np.log(outer / inner), abs=1e-3
    )


def test_a_series_from_an_earlier_release_goes_on():
    series = TimeSeries.from_notes({"time": [0, 1], "heat_flow": {"a": [1, 2]}}, [])
    for hottest in (7, 8):  # the second takes the place of the first
        series.add(2, {"a": 3}, {}, {"a": 3})
        series.add_state(hottest, {"r": 5}, [{"point": [0, 0], "velocity": [1, 2]}])
    assert str([series.max_temperature, series.mean_temperature["r"]]) == "[[nan, nan, 8], [nan, nan, 5]]"
    assert str(series.probes[0]["velocity"]) == "[[nan, nan], [nan, nan], [1, 2]]"


def rows_of(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    names = ["=1+1", "+a", "-b", "@c", ' =d,"e"', "K\u00fchler"]
    tables.write_csv(tmp_path / "a.csv", {"name": names, "value": [-1.5, None, np.nan, 2, 3, 4]})
    rows = rows_of(tmp_path / "a.csv")
    assert [row["name"] for row in rows] == [f"'{name}" for name in names[:-1]] + names[-1:]
    assert [row["value"] for row in rows][:3] == ["-1.5", "", ""]


def test_the_report_leads_with_the_hottest_point_and_the_table_names_all(command):
    gmsh_file(command.folder, BOX)
    case = "-bouss_mesh mesh.msh -bouss_mesh_scale 1e-3 -bouss_fluid air -bouss_region_chip_material silicon"
    run = command(
        f"{case} -bouss_region_chip_power 1 -bouss_bc_below_ambient 20 -bouss_bc_above_ambient 20 -bouss_csv a.csv"
    )
    first, second = run.out.partition("Converged in")[2].splitlines()[1:3]
    assert first.startswith(f"Hottest: {run.summary['max_temperature']:.6g} C at (") and first.endswith("in chip")
    assert second.startswith("The heat goes 100% by above") or second.startswith("The heat goes 99% by above")
    rows = {row["name"]: row for row in rows_of(command.folder / "a.csv")}
    assert float(rows["chip"]["power (W/m)"]) == pytest.approx(1) and rows["'=side"]["kind"] == "boundary"
    assert float(rows["above"]["flow out (m^3/(s m))"]) == run.summary["boundaries"]["above"]["flow_rate"]["out"]


@pytest.mark.slow
@pytest.mark.promise
def test_a_run_in_time_records_temperatures_and_probes_across_a_restart(command):
    case = (
        "-bouss_mesh_n 2 -bouss_mesh_scale 0.01 -bouss_fluid water -bouss_fluid_temperature 20 -bouss_bc_left_power 4"
    )
    case += " -bouss_bc_top_heat_flux 0 -bouss_probe 0.002,0.005 -bouss_checkpoint a.ck -ts_adapt_dt_max 1"
    assert command(f"{case} -bouss_time 1").code == 0
    run = command(
        f"{case} -bouss_time 2 -bouss_restart a.ck -bouss_csv a.csv -bouss_plot a.png -bouss_line 0,0.005,0.01,0.005",
        ranks=2,
    )
    series, rows, c = run.summary["time_series"], rows_of(command.folder / "a.csv"), run.summary["coefficients"]
    rise = 4 * np.array(series["time"]) / 1e-4 * c["kappa"] / c["conductivity"]
    assert series["mean_temperature"]["fluid"] == pytest.approx(20 + rise, abs=1e-5) and series["time"][0] == 0
    assert series["probes"][0]["velocity"][-1] == run.summary["probes"][0]["velocity"]
    assert [float(row["temperature probe 1 (C)"]) for row in rows] == series["probes"][0]["temperature"]
    assert float(rows[-1]["max temperature (C)"]) == run.summary["max_temperature"] and rows[-1]["time (s)"] == "2.0"
    assert run.summary["lines"][0]["temperature"][40] == pytest.approx(run.summary["probes"][0]["temperature"])


def test_lines_make_the_table_of_a_steady_run(command):
    plain = "-bouss_mesh_n 2 -bouss_ra 0 -bouss_csv a.csv -bouss_line"
    assert command(f"{plain} 0,0.5,1,0.5,0,0,1,1").code == 0
    rows = rows_of(command.folder / "a.csv")
    assert len(rows) == 402 and all(
        float(row["temperature"]) == pytest.approx(float(row["x"]), abs=1e-9) for row in rows
    )
    assert command(f"{plain} 0,0.5,1").refused("4 numbers") and command(f"{plain} 2,2,3,3").refused("outside the mesh")
