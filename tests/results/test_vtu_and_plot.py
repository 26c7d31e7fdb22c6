from dataclasses import replace
from math import comb
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest

from snes_bouss import Mesh, Problem, Region, Solver, Wall, solve
from snes_bouss.output.plots.plot_data import sample
from snes_bouss.output.vtu import write_vtu
from tests.meshes import grid, square

CASES = [(2, "scott-vogelius", k) for k in (2, 3, 5)] + [(2, "taylor-hood", 2), (2, "taylor-hood", 4)]
CASES += [(3, "taylor-hood", 2), (3, "taylor-hood", 3)]
NASTY = '<b a="1">&$\\frac{$_\x01'


def polynomial(x, degree):
    return (1 + x[..., 0] - x[..., -1]) ** degree / 4 - 2 * x[..., 1] ** degree


def write_known_fields(path, dim, element, degree):
    mesh = square(3, dim, shuffle=np.random.default_rng(0))
    with Solver(Problem(mesh, walls={"left": Wall(temperature=0)}, element=element, degree=degree)) as solver:
        fields, corners = solver.evaluate().fields, solver.system.mesh.corners
    values = polynomial(fields.spaces["velocity"].element.nodes @ corners, degree)
    pressure = polynomial(fields.spaces.elements["pressure"].nodes @ corners, degree - 1)
    known = replace(fields, velocity=values[..., None] * np.arange(1, dim + 1), pressure=pressure, temperature=values)
    write_vtu(path, known, np.zeros(len(corners), bool))


def check_values(points, data, dim, degree):
    values = polynomial(points[:, :dim], degree)
    np.testing.assert_allclose(data["temperature"], values, atol=1e-13)
    np.testing.assert_allclose(data["pressure"], polynomial(points[:, :dim], degree - 1), atol=1e-13)
    np.testing.assert_allclose(data["velocity"], np.outer(values, [1, 2, 3 * (dim == 3)]), atol=1e-13)


@pytest.mark.parallel
@pytest.mark.parametrize("dim, element, degree", CASES)
def test_fields_survive_on_any_rank_count(shared_path, dim, element, degree):
    write_known_fields(shared_path / "a.vtu", dim, element, degree)
    read = meshio.read(shared_path / "a.vtu")
    check_values(read.points, read.point_data, dim, degree)
    assert len(np.unique(read.points.round(9), axis=0)) == len(read.points)
    corners = read.points[read.cells[0].data[:, : dim + 1], :dim]
    volumes = np.linalg.det(corners[:, 1:] - corners[:, :1]) / (2 if dim == 2 else 6)
    assert volumes.min() > 0 and volumes.sum() == pytest.approx(1)
    assert volumes @ read.cell_data["region layer"][0] == pytest.approx(1 / 3)


@pytest.mark.parallel
@pytest.mark.parametrize("dim, element, degree", CASES)
def test_vtk_reproduces_a_polynomial_inside_the_cells(shared_path, dim, element, degree):
    reader = pytest.importorskip("vtkmodules.vtkIOXML").vtkXMLUnstructuredGridReader()
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkCommonCore import reference
    from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter

    write_known_fields(shared_path / "a.vtu", dim, element, degree)
    reader.SetFileName(str(shared_path / "a.vtu"))
    sizes = vtkCellSizeFilter()
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    cells = sizes.GetOutput()
    measures = vtk_to_numpy(cells.GetCellData().GetArray("Area" if dim == 2 else "Volume"))
    assert measures.min() > 0 and measures.sum() == pytest.approx(1)
    points, weights = (
        np.zeros((cells.GetNumberOfCells(), 3)),
        np.zeros((cells.GetNumberOfCells(), comb(degree + dim, dim))),
    )
    for index in range(len(points)):
        cells.GetCell(index).EvaluateLocation(
            reference(0), (0.1, 0.25, 0.4 * (dim == 3)), points[index], weights[index]
        )
    nodes = vtk_to_numpy(cells.GetCells().GetConnectivityArray()).reshape(weights.shape)
    arrays = {
        name: vtk_to_numpy(cells.GetPointData().GetArray(name)) for name in ("velocity", "pressure", "temperature")
    }
    check_values(
        points,
        {name: np.einsum("cn,cn...->c...", weights, values[nodes]) for name, values in arrays.items()},
        dim,
        degree,
    )


@pytest.mark.parallel
def test_names_stay_plain_text(shared_path):
    box = grid(3)
    mesh = Mesh.from_arrays(box.points, box.cells, {NASTY: box.boundaries[0].members}, {NASTY: [0, 1]})
    solution = solve(
        Problem(mesh, ra=10, walls={NASTY: Wall(temperature=0)}, regions={NASTY: Region(solid=True, heat_source=1)})
    )
    solution.write_vtu(shared_path / "a.vtu")
    solution.plot(shared_path / "a.svg")
    names = [array.get("Name") for array in ElementTree.parse(shared_path / "a.vtu").iter("DataArray")]
    assert f"region {NASTY[:-1]}?" in names and NASTY in solution.summary()["heat_flow"]
    assert ElementTree.parse(shared_path / "a.svg").getroot().tag.endswith("svg")


@pytest.mark.parallel
@pytest.mark.slow
@pytest.mark.promise
def test_plot_shows_the_mid_plane_and_the_walls_flux(comm, shared_path):
    solution = solve(Problem(Mesh("cube", n=3), ra=0))
    section = sample(solution)
    solution.plot(shared_path / "a.png")
    assert (shared_path / "a.png").read_bytes().startswith(b"\x89PNG")
    if comm.rank == 0:
        assert (section.labels, section.cut, list(section.walls)) == (("x", "z"), " at y = 0.5", ["left", "right"])
        np.testing.assert_allclose(section.temperature, np.tile(section.x, (len(section.y), 1)), atol=1e-9)
        np.testing.assert_allclose(section.walls["right"][1], 1, atol=1e-8)


@pytest.mark.parallel
def test_extra_fields_and_the_time_are_written(shared_path):
    solution = solve(Problem(Mesh("cavity", n=3), ra=100))
    mode = replace(solution.fields, velocity=2 * solution.fields.velocity, temperature=-solution.fields.temperature)
    write_vtu(shared_path / "a.vtu", solution.fields, solution.solid, {"mode": mode}, time=0.1)
    read = meshio.read(shared_path / "a.vtu")
    np.testing.assert_allclose(read.point_data["mode velocity"], 2 * read.point_data["velocity"])
    np.testing.assert_allclose(read.point_data["mode temperature"], -read.point_data["temperature"])
    assert read.field_data["TimeValue"].tolist() == [0.1]


@pytest.mark.parallel
def test_files_and_plots_follow_a_curved_wall(comm, shared_path):
    pytest.importorskip("netgen")
    solution = solve(Problem(Mesh("annulus", n=2), ra=0, degree=3))
    solution.write_vtu(shared_path / "a.vtu")
    read, section = meshio.read(shared_path / "a.vtu"), sample(solution)
    radii = np.linalg.norm(read.points, axis=1)
    assert radii[np.abs(read.point_data["temperature"]) < 1e-12] == pytest.approx(1.625, abs=1e-5)
    assert read.point_data["temperature"] == pytest.approx(np.log(radii / 1.625) / np.log(0.625 / 1.625), abs=3e-4)
    if comm.rank == 0:
        assert np.abs(np.linalg.norm(section.lines, axis=2) - 1.125) == pytest.approx(0.5, abs=2e-4)


@pytest.mark.parallel
def test_periodic_walls_are_shown_apart(comm, shared_path):
    """In an endless upright slot, the stream function is Ra x^2 (1 - x)^2 / 24."""
    walls = {"left": Wall(temperature=0), "right": Wall(temperature=1), "bottom": Wall(periodic="top")}
    solution = solve(Problem(Mesh("cavity", n=3), ra=240, walls=walls, degree=3))
    solution.write_vtu(shared_path / "a.vtu")
    read, section = meshio.read(shared_path / "a.vtu"), sample(solution)
    assert np.ptp(read.points[read.cells[0].data], axis=1).max() < 0.7
    if comm.rank == 0:
        assert np.abs(section.stream - 10 * section.x**2 * (1 - section.x) ** 2).max() < 1e-3
        assert np.isin(section.lines[..., 0], (0, 1)).all()


@pytest.mark.parallel
def test_the_stream_function_round_an_axis_is_constant_on_the_walls(comm):
    walls = {"bottom": Wall(temperature=300), "right": Wall(temperature=301)}
    mesh = Mesh("cavity", n=6, scale=0.02)
    section = sample(solve(Problem(mesh, fluid="air", temperature_unit="K", walls=walls, axisymmetric=True)))
    assert (section.labels, section.unit) == (("r", "z"), "K")
    if comm.rank == 0:
        assert np.abs(section.stream[-1]).max() < 1e-3 * np.abs(section.stream).max()
        slope = -np.gradient(section.stream[170], section.x)[1:-1]
        assert slope == pytest.approx((section.x * section.v[170])[1:-1], abs=0.02 * np.abs(slope).max())


@pytest.mark.parallel
def test_a_sheet_is_drawn_with_the_flux_of_both_faces(comm):
    box = grid(4)
    middle = np.flatnonzero(box.points[:, 0] == 0.5)
    faces = {group.name: group.members for group in box.boundaries} | {"sheet": np.c_[middle[:-1], middle[1:]]}
    walls = {"left": Wall(temperature=0), "right": Wall(temperature=0.5), "sheet": Wall(temperature=1)}
    section = sample(solve(Problem(Mesh.from_arrays(box.points, box.cells, faces), ra=0, walls=walls)))
    if comm.rank == 0:
        assert section.walls["sheet"][1] == pytest.approx([3] * 4)
        assert (section.lines[..., 0] == 0.5).all(axis=1).any()


@pytest.mark.parallel
@pytest.mark.parametrize("dim, element, degree", [(2, "scott-vogelius", 2), (3, "taylor-hood", 3)])
def test_the_pressure_jumps_across_a_sheet(shared_path, dim, element, degree):
    box = grid(2, dim)
    left = box.boundaries[0].members
    faces = {"sheet": left + len(box.points) // 3}
    mesh, walls = Mesh.from_arrays(box.points, box.cells, faces), {"sheet": Wall(temperature=1)}
    with Solver(Problem(mesh, walls=walls, element=element, degree=degree)) as solver:
        fields = solver.evaluate().fields
    beyond = fields.spaces.mesh.corners[..., 0].mean(axis=1, keepdims=True) > 0.5
    write_vtu(
        shared_path / "a.vtu", replace(fields, pressure=0 * fields.pressure + beyond), np.zeros(len(beyond), bool)
    )
    read = meshio.read(shared_path / "a.vtu")
    on_sheet = np.sort(read.point_data["pressure"][np.isclose(read.points[:, 0], 0.5)])
    assert on_sheet == pytest.approx(np.repeat([0, 1], (2 * degree + 1) ** (dim - 1)))
