from dataclasses import replace
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest

from snes_bouss import Mesh, Problem, Region, Solver, Wall, solve
from snes_bouss.results.vtu import write_vtu
from tests.meshes import grid, square

CASES = [(2, "scott-vogelius"), (2, "taylor-hood"), (3, "taylor-hood")]
NASTY = '<b a="1">&$\\frac{$_\x01'


def quadratic(x):
    return 1 + x[..., 0] * x[..., -1] - 2 * x[..., 1] ** 2


def linear(x):
    return 3 * x[..., 0] - x[..., -1]


def write_known_fields(path, dim, element):
    with Solver(
        Problem(square(3, dim, shuffle=np.random.default_rng(0)), walls={"left": Wall(temperature=0)}, element=element)
    ) as solver:
        fields, corners = solver.evaluate().fields, solver.system.mesh.corners
    values = quadratic(fields.spaces.velocity.element.nodes @ corners)
    pressure = linear(fields.spaces.whole_pressure.nodes @ corners)
    known = replace(fields, velocity=values[..., None] * np.arange(1, dim + 1), pressure=pressure, temperature=values)
    write_vtu(path, known, np.zeros(len(corners), bool))


def check_values(points, data, dim):
    x = points[:, :dim]
    np.testing.assert_allclose(data["temperature"], quadratic(x), atol=1e-13)
    np.testing.assert_allclose(data["pressure"], linear(x), atol=1e-13)
    np.testing.assert_allclose(data["velocity"], np.outer(quadratic(x), [1, 2, 3 * (dim == 3)]), atol=1e-13)


@pytest.mark.parallel
@pytest.mark.parametrize("dim, element", CASES)
def test_fields_survive_on_any_rank_count(shared_path, dim, element):
    write_known_fields(shared_path / "a.vtu", dim, element)
    read = meshio.read(shared_path / "a.vtu")
    check_values(read.points, read.point_data, dim)
    assert len(np.unique(read.points.round(9), axis=0)) == len(read.points)
    corners = read.points[read.cells[0].data[:, : dim + 1], :dim]
    volumes = np.linalg.det(corners[:, 1:] - corners[:, :1]) / (2 if dim == 2 else 6)
    assert volumes.min() > 0 and volumes.sum() == pytest.approx(1)
    assert volumes @ read.cell_data["region layer"][0] == pytest.approx(1 / 3)


@pytest.mark.parallel
@pytest.mark.parametrize("dim, element", CASES)
def test_vtk_reproduces_a_quadratic_inside_the_cells(shared_path, dim, element):
    reader = pytest.importorskip("vtkmodules.vtkIOXML").vtkXMLUnstructuredGridReader()
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkCommonCore import reference
    from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter

    write_known_fields(shared_path / "a.vtu", dim, element)
    reader.SetFileName(str(shared_path / "a.vtu"))
    sizes = vtkCellSizeFilter()
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    cells = sizes.GetOutput()
    measures = vtk_to_numpy(cells.GetCellData().GetArray("Area" if dim == 2 else "Volume"))
    assert measures.min() > 0 and measures.sum() == pytest.approx(1)
    points, weights = (
        np.zeros((cells.GetNumberOfCells(), 3)),
        np.zeros((cells.GetNumberOfCells(), 6 if dim == 2 else 10)),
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
        points, {name: np.einsum("cn,cn...->c...", weights, values[nodes]) for name, values in arrays.items()}, dim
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
def test_plot_shows_the_mid_plane_and_the_walls_flux(comm, shared_path):
    from snes_bouss.results.plot_data import sample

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
