"""What the figure shows, read from matplotlib's own objects."""

from functools import partial
from itertools import combinations

import numpy as np
import pytest
from matplotlib.figure import Figure

from snes_bouss import Mesh, Problem, Wall, solve
from snes_bouss.mesh import shapes
from snes_bouss.output.plots import diagrams, plot_data
from snes_bouss.output.plots.plot import write_plot
from snes_bouss.results.series import TimeSeries
from tests.command import IN_CI
from tests.meshes import grid

FLUX = "position along the wall"


@pytest.fixture
def drawn(monkeypatch, shared_path):
    """Gives the figure of a solution, on rank 0, from a coarser sample than usual."""
    figures = []
    monkeypatch.setattr(plot_data, "_SAMPLES", 1)
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))

    def draw(solution, *more, mode=None):
        write_plot(shared_path / "a.png", solution, more, mode)
        return figures.pop() if figures else None

    return draw


def panel(figure, start):
    return next(axes for axes in figure.axes if start in axes.get_title() + axes.get_xlabel())


def curves(axes):
    """By the names in the legend; each has the colour of its entry there."""
    legend, by_colour = axes.get_legend(), {line.get_color(): line for line in axes.lines}
    entries = zip(legend.get_texts(), legend.get_lines(), strict=True)
    return {text.get_text(): by_colour[entry.get_color()] for text, entry in entries}


def pieces(position, flux):
    assert (np.diff(position[np.isfinite(position)]) > 0).all()
    return [part[np.isfinite(part)] for part in np.split(flux, np.flatnonzero(np.isnan(flux)))]


def shuffled(box, faces):
    random = np.random.default_rng(0)
    number = random.permutation(len(box.points))
    faces = {name: number[members] for name, members in faces.items()}
    return Mesh.from_arrays(box.points[np.argsort(number)], random.permutation(number[box.cells]), faces)


def sides_of(box):
    return {group.name: group.members for group in box.boundaries}


def fluxes(mesh, walls, **keywords):
    return plot_data.sample(solve(Problem(mesh, ra=0, walls=walls, **keywords))).walls


def test_a_wall_has_one_colour_in_every_panel(drawn):
    box = grid(6)
    faces = {f"{name} {k}": members[k::3] for name, members in sides_of(box).items() for k in range(3)}
    walls = {name: Wall(temperature=k**2) for k, name in enumerate(faces)}
    solution = solve(Problem(shuffled(box, faces), ra=0, walls=walls))
    columns = {name: [1 / size] * 2 for name, size in solution.heat_flow.items()}  # other walls lead than in the flux
    series = TimeSeries([0.0, 1.0], columns, heat=columns)
    figure = drawn(solution, partial(diagrams.draw_series, series=series, si=False))
    along, in_time = curves(panel(figure, FLUX)), curves(panel(figure, "time"))
    assert along.keys() & in_time.keys() and along.keys() != in_time.keys()
    pairs = {(name, line.get_color()) for lines in (along, in_time) for name, line in lines.items()}
    assert len(pairs) == len(along | in_time) == len({colour for _, colour in pairs})


@pytest.mark.parallel
@pytest.mark.parametrize("dim, width", [(2, 1), (2, 0.05), (3, 1)])
def test_separate_walls_of_a_group_are_drawn_apart(comm, dim, width):
    """With T = x z, the flux is -z on the left and z on the right."""
    box = shapes.box([width * shapes.graded(2, 0)] * (dim - 1) + [shapes.graded(4, 0)])
    faces = sides_of(box)
    faces["sides"] = np.vstack([faces.pop("right"), faces.pop("left")])
    held = Wall(temperature=lambda x: x[0] * x[-1])
    problem = Problem(shuffled(box, faces), ra=0, walls=dict.fromkeys(faces, held))
    solution = solve(problem)
    section = plot_data.sample(solution)
    if comm.rank == 0 and section.labels[0] == "x":
        left, right = pieces(*section.walls["sides"])
        heights = (np.arange(4) + 0.5) / 4
        assert left == pytest.approx(-heights, abs=0.05) and right == pytest.approx(heights, abs=0.05)
    assert section.labels[0] == "x"


@pytest.mark.parallel
@pytest.mark.parametrize("closed", [False, True])
def test_a_wall_is_followed_round_its_corners(comm, closed):
    """With T = x y on a 4 x 1 box, the flux is -x below, y on the right, x above and -y on the left."""
    box = shapes.box([4 * shapes.graded(8, 0), shapes.graded(2, 0)])
    faces = sides_of(box)
    faces["bent"] = np.vstack([faces.pop(name) for name in ["top", "bottom", "right"] + ["left"] * closed])
    walls = fluxes(shuffled(box, faces), dict.fromkeys(faces, Wall(temperature=lambda x: x[0] * x[1])))
    if comm.rank == 0:
        x, y = np.arange(0.25, 4, 0.5), np.array([0.25, 0.75])
        expected = np.concatenate([-x, y, x[::-1]] + [-y[::-1]] * closed)
        assert walls["bent"][1] == pytest.approx(expected)
        assert walls["bent"][0] == pytest.approx((np.arange(len(expected)) + 0.5) / len(expected))


@pytest.mark.parallel
def test_a_fork_ends_a_piece_and_a_single_facet_is_a_line(comm):
    box = grid(4)
    middle = np.flatnonzero(box.points[:, 0] == 0.5)[:2]
    faces = {"finned": np.vstack([sides_of(box)["bottom"], middle]), "top": sides_of(box)["top"]}
    walls = fluxes(shuffled(box, faces), {"finned": Wall(temperature=1), "top": Wall(temperature=0)})
    if comm.rank == 0:
        left, fin, right = pieces(*walls["finned"])
        assert len(left) == len(fin) == len(right) == 2 and fin[0] == fin[1] > max(*left, *right)


@pytest.mark.parallel
def test_a_wall_between_periodic_ones_runs_from_left_to_right(comm):
    heated = Wall(heat_flux=lambda x: x[0])
    walls = fluxes(Mesh("cavity", n=4), {"left": Wall(periodic="right"), "bottom": Wall(temperature=0), "top": heated})
    if comm.rank == 0:
        assert walls["top"][1] == pytest.approx(walls["top"][0])


@pytest.mark.parallel
def test_the_flux_includes_radiation(comm):
    """Two black plates, and mirrors between them."""
    walls = {"left": Wall(temperature=300, emissivity=1), "right": Wall(temperature=310, emissivity=1)}
    solution = solve(Problem(Mesh("cavity", n=3, scale=0.002), fluid="air", temperature_unit="K", walls=walls))
    section = plot_data.sample(solution)
    if comm.rank == 0:
        radiated, conducted = solution.heat_radiated["right"] / 0.002, solution.heat_flow["right"] / 0.002
        assert radiated > 0.2 * conducted
        assert section.walls["right"][1] == pytest.approx(radiated + conducted, rel=0.05)


@pytest.mark.parallel
def test_the_flux_includes_what_the_flow_carries(comm):
    """A plug flow takes up all the heat of a source."""
    walls = {"left": Wall(temperature=0, velocity=(5, 0)), "right": Wall(open=True)}
    walls |= dict.fromkeys(("bottom", "top"), Wall(slip=True))
    found = fluxes(Mesh("cavity", n=4), walls, heat_source=1)
    if comm.rank == 0:
        assert found["left"][1] + found["right"][1] == pytest.approx(-1, rel=0.02)


def test_panels_of_heat_show_all_of_it():
    in_time, swept, branch = Figure().subplots(3)
    series = TimeSeries([0.0, 1.0, 2.0], {"far": [0.0, 1e-4, 2e-4]}, heat={"far": [np.nan, -0.4, -0.3]})
    diagrams.draw_series(in_time, series, si=True)
    assert curves(in_time)["far"].get_ydata()[1:].tolist() == [-0.4, -0.3]
    assert in_time.get_ylim() == pytest.approx((-0.41, -0.29))
    alike = {"nusselt": None, "converged": True, "stable": True, "bifurcation": None, "heat_flow": {"far": 1e-4}}
    rows = [alike | {"ra": ra, "heat": {"far": -ra / 10}} for ra in (10, 20)]
    for axes, draw in ((swept, diagrams.draw_sweep), (branch, diagrams.draw_branch)):
        draw(axes, rows)
        assert list(axes.lines[0].get_ydata()) == [1, 2]


def test_a_sweep_does_not_magnify_noise():
    """All the heat of a source leaves, whatever Ra."""
    alike, axes = {"nusselt": None, "converged": True}, Figure().subplots()
    heats = {ra: {"far": -2 + 1e-9 * k} for k, ra in enumerate((1e3, 1e5, 1e4))}
    diagrams.draw_sweep(axes, [alike | {"ra": ra, "heat": heat, "heat_flow": heat} for ra, heat in heats.items()])
    assert axes.get_ylim() == pytest.approx((1.8, 2.2))


def test_rest_has_no_streamlines_but_its_mode_has(drawn):
    walls = {"bottom": Wall(temperature=1), "top": Wall(temperature=0)}
    rest, moving = (solve(Problem(Mesh("cavity", n=3), ra=1e3, walls=each)) for each in (walls, {}))
    figure = drawn(rest, mode=moving.fields)
    axes = panel(figure, "Streamlines")
    assert not axes.collections and [text.get_text() for text in axes.texts] == ["at rest"]
    assert panel(figure, "Leading mode").patches


@pytest.mark.parametrize("axisymmetric, source", [(False, 1), (True, -1)])
def test_closed_streamlines_have_arrows_along_the_flow(drawn, axisymmetric, source):
    """Heated within and cooled at the sides, fluid rises in the middle: in two rolls, or in a ring round the axis."""
    walls = dict.fromkeys(["left", "right"][axisymmetric:], Wall(temperature=0))
    problem = Problem(Mesh("cavity", n=4), ra=1e3, heat_source=source, walls=walls, axisymmetric=axisymmetric)
    axes = panel(drawn(solve(problem)), "Streamlines")
    loops = [loop for level in axes.collections[-1].allsegs for loop in level]
    assert len(axes.patches) == len(loops) >= 10
    for arrow, loop in zip(axes.patches, loops, strict=True):
        (tail, head), centre = np.array(arrow._posA_posB), loop.mean(axis=0)
        assert np.abs(loop - head).sum(axis=1).min() < 1e-12
        clockwise = np.linalg.det([tail - centre, head - centre]) < 0
        assert clockwise == (source > 0 if axisymmetric else centre[0] > 0.5)


SHAPES = [(9.5, 1e-3), (0.105, 1.0)]
SHAPES += [
    pytest.param(*shape, marks=IN_CI) for shape in [(1, 2e-4), (2.9, 1e-3), (40, 0.01), (0.31, 1e3), (0.02, 1.0)]
]


@pytest.mark.parametrize("height, width", SHAPES)
def test_labels_stay_apart_and_on_the_page(drawn, height, width):
    box = shapes.box([width * (shapes.graded(3, 0) - 1.25), width * height * shapes.graded(3, 0)])
    walls = {"left": Wall(temperature=20), "right": Wall(temperature=20 + 1e-9 / (width * min(height, 1)) ** 3)}
    solution = solve(Problem(shuffled(box, sides_of(box)), fluid="air", walls=walls))
    rows = [{"ra": ra, "nusselt": ra**0.25, "converged": True} for ra in (1e4, 2e5)]  # with labels on minor ticks
    figure = drawn(solution, partial(diagrams.draw_sweep, sweep=rows), mode=solution.fields)
    figure.draw_without_rendering()
    texts = []
    for axes in (each for outer in figure.axes for each in (outer, *outer.child_axes)):
        texts.append(axes.title)
        for k, axis in enumerate((axes.xaxis, axes.yaxis)):
            low, high = axis.get_view_interval() + 1e-12 * np.abs(axis.get_view_interval()) * np.array([-1, 1])
            ticks = [text for text in axis.get_ticklabels(which="both") if low <= text.get_position()[k] <= high]
            assert sum(bool(text.get_text()) for text in ticks) >= 2 or (axes not in figure.axes and k == 0)
            texts += [*ticks, axis.label, axis.offsetText]
    boxes = [(text, text.get_window_extent()) for text in texts if text.get_text()]
    assert [(a, b) for (a, first), (b, second) in combinations(boxes, 2) if first.overlaps(second)] == []
    assert [text for text, box in boxes if figure.bbox.count_contains(box.corners()) < 4] == []
