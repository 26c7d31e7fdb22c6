"""What physics demands of an answer. A check yields a sentence for each fault that it finds.

Sizes and sources come from the problem, and integrals from the VTU file, so the product does not judge itself.
"""

import re

import numpy as np

from tests.pairs.features import is_endless_slot

EXACT = 1e-5  # for what holds on any mesh, up to the solvers' tolerances
COARSE = 0.02  # the share of the heat, or of the temperature's range, that a coarse mesh may miss without a warning
STEPS = 5e-3  # for what depends on the steps in time
SAMPLED = 0.02  # for 3D radiation on a turned or renumbered mesh, whose view factors come from fixed lines
EIGEN = 2e-3  # for growth rates and critical Rayleigh numbers

NO_QUESTION = dict.fromkeys(
    ("accuracy", "sweep", "stability", "critical", "critical_reach", "branch", "settle", "time", "frames", "-ts_rtol")
)


def differs(what, found, due, tolerance):
    if not abs(found - due) <= tolerance:
        yield f"{what} is {found:.7g}, not {due:.7g} to within {tolerance:.2g}"


def warns(run, pattern):
    return any(re.search(pattern, warning) for warning in run.warnings)


def _outer(p):
    """The boundaries that are neither joined nor inside."""
    faces = [name for name, corners in p.box.groups.items() if corners.shape[1] == p.box.dim]
    return [name for name in faces if name not in ("one", "other", "sheet")]


def _generated(p):
    return p.options["region_block_heat_source"] * p.box.size("block") if p.case.has(solid="source") else 0.0


def _capacity(run):
    """The fluid's, which `properties` checks."""
    return run.summary["coefficients"]["conductivity"] / run.summary["coefficients"]["kappa"]


def _is_exact(run):
    """Whether the mass flux has no divergence at any point."""
    return run.summary["mesh"]["element"] == "scott-vogelius" and not run.problem.case.has(density="gas")


def _packing(run, samples):
    """The density at the stated pressure, over the stated density."""
    if not run.problem.case.has(density="gas"):
        return np.ones_like(samples.temperature)
    return (273.15 + run.temperature("fluid_temperature")) / (273.15 + samples.temperature)


def _pressure_ratio(run, fields):
    is_sealed = run.problem.case.has(openings="none")
    return 1 / fields.cells.mean(_packing(run, fields.cells), ~fields.solid[:, None]) if is_sealed else 1.0


def _carried(run, fields):
    p = run.problem
    openings = [fields.on(name) for name in ("inlet", "outlet") if name in p.box.groups]
    flows = [on.integral((on.temperature - p.level) * _packing(run, on) * on.outward) for on in openings]
    return -_capacity(run) * sum(flows)


def _content(run, fields):
    """The heat per volume at the cells' points. A gas has its enthalpy less its pressure."""
    p, cells, ratio = run.problem, fields.cells, _pressure_ratio(run, fields)
    excess, porosity = cells.temperature - p.level, p.options.get("region_bulk_porosity", 1)
    of_fluid = excess * (1 + porosity * (ratio * _packing(run, cells) - 1))
    if p.case.has(density="gas"):
        of_fluid -= porosity * (1 - 1 / 1.4) * (273.15 + run.temperature("fluid_temperature")) * (ratio - 1)
    of_solid = p.options.get("region_block_capacity", 0) * excess
    return np.where(fields.solid[:, None], of_solid, _capacity(run) * of_fluid)


def _parts(run):
    """All heat that enters."""
    return np.array([*map(run.heat, run.summary["heat_flow"]), _carried(run, run.fields), _generated(run.problem)])


def _heat_scale(run):
    return max(abs(_parts(run)).sum() / 2, 0.1 * abs(run.problem.flux) * run.problem.box.size("drive"))


def inflow(run):
    """An inlet delivers its velocity times its area, as much leaves, and no wall leaks."""
    p = run.problem
    faces = {name: run.fields.on(name) for name in _outer(p)}
    flows = {name: on.integral(on.outward) for name, on in faces.items()}
    tolerance = EXACT * max(p.speed, run.summary["max_speed"]) * p.box.size("drive")
    if velocity := p.options.get("bc_inlet_velocity"):
        yield from differs("the inflow", -flows["inlet"], np.linalg.norm(velocity) * p.box.size("inlet"), tolerance)
    if not p.case.has(density="gas", question="time"):  # or it swells
        net = sum(on.integral(_packing(run, on) * on.outward) for on in faces.values())
        yield from differs("the net outflow", net, 0, tolerance)
    for name in sorted(flows.keys() - {"inlet", "outlet"}):
        yield from differs(f"the flow through '{name}'", flows[name], 0, tolerance)


def mass(run):
    """A sealed gas keeps its mass, and an open one its pressure."""
    if run.problem.case.has(density="gas"):
        yield from differs("the pressure ratio", run.summary["pressure_ratio"], _pressure_ratio(run, run.fields), 1e-8)


def substance(run):
    """It enters as stated, passes no other wall, and in a steady state all of it leaves."""
    p = run.problem
    if not p.case.has(substance="yes"):
        return
    flows, due = run.summary["species_flow"], p.options["bc_drive_concentration_flux"] * p.box.size("drive")
    for name in sorted(set(_outer(p)) - {"inlet", "outlet", "sink"}):
        yield from differs(f"its flow through '{name}'", flows.get(name, 0), due * (name == "drive"), EXACT * due)
    if not p.case.has(question="time"):
        yield from differs("its net flow", sum(flows.values()), 0, (10 * EXACT if _is_exact(run) else COARSE) * due)


def walls(run):
    """Each wall keeps its thermal condition, a moving one takes the fluid along, and a solid stays still."""
    p, tolerance = run.problem, EXACT * _heat_scale(run)
    for name in _outer(p) + ["sheet"] * p.case.has(sheet="flux"):
        given = {key.removeprefix(f"bc_{name}_"): v for key, v in p.options.items() if key.startswith(f"bc_{name}_")}
        on = run.fields.on(name)
        if "resistance" in given:
            due = on.integral(given["temperature"] - on.temperature) / given["resistance"]
            yield from differs(f"the heat through '{name}'", run.heat(name), due, tolerance)
        elif "temperature" in given:
            yield from differs(f"T on '{name}'", on.mean(on.temperature), given["temperature"], EXACT * p.difference)
        elif "robin" in given:
            due = given["robin"][0] * on.integral(given["robin"][1] - on.temperature)
            yield from differs(f"the heat through '{name}'", run.heat(name), due, tolerance)
        elif name not in ("inlet", "outlet"):
            due = given.get("power", given.get("heat_flux", 0.0) * p.box.size(name))
            yield from differs(f"the heat through '{name}'", run.heat(name), due, tolerance)
        if name == "drive" and "velocity" in given and not warns(run, "does not move"):  # its rim sticks
            nearest = np.linalg.norm(run.fields.velocity - given["velocity"], axis=-1).min()
            yield from differs("the least slip on the moving wall", nearest, 0, EXACT * p.speed)
    yield from differs(
        "the solid's speed", abs(run.fields.velocity[run.fields.solid]).max(initial=0), 0, EXACT * p.speed
    )


def heat_balance(run):
    """Heat in equals heat out plus stored: exactly where the velocity has no divergence, and otherwise nearly."""
    exact = _is_exact(run)
    if exact or not warns(run, "balance"):
        stored = run.summary["heat_balance"]["stored"] if "time" in run.problem.options else 0.0
        tolerance = (10 * EXACT if exact else COARSE) * _heat_scale(run)
        yield from differs("the net heat that enters", _parts(run).sum(), stored, tolerance)


def by_name(run):
    """The results of each region and boundary are those of the fields, and of the heat flows."""
    p, summary, fields = run.problem, run.summary, run.fields
    for name, cells in (("block", fields.solid), ("bulk", ~fields.solid))[not p.box.has_block :]:
        found, mean = summary["regions"][name], fields.cells.mean(fields.cells.temperature, cells[:, None])
        yield from differs(f"the volume of '{name}'", found["volume"], p.box.size(name), EXACT * p.box.size(name))
        yield from differs(f"T in '{name}'", found["mean_temperature"] - run.how.zero, mean, EXACT * p.difference)
    for name in sorted(set(_outer(p)) & summary["heat"].keys()):
        found, on = summary["boundaries"][name], fields.on(name)
        mean, net = found["mean_temperature"] - run.how.zero, found["flow_rate"]["out"] - found["flow_rate"]["in"]
        yield from differs(f"T on '{name}'", mean, on.mean(on.temperature), EXACT * p.difference)
        yield from differs(
            f"the flow out of '{name}'", net, on.integral(on.outward), 1e3 * EXACT * p.speed * found["area"]
        )
        yield from differs(f"the heat of '{name}'", found["heat"], summary["heat"][name], EXACT * _heat_scale(run))


def stored_heat(run):
    """What the fields gain is the integral of the time series. The sudden start, which it cannot show, is left out."""
    p = run.problem
    if not p.case.has(question="time"):
        return
    yield from differs("the end time", run.summary["time"], p.options["time"], 1e-9 * p.options["time"])
    frames, series = [frame for frame in run.frames if frame.time > 0.2 * p.options["time"]], run.summary["time_series"]
    gains = _content(run, frames[-1]) - _content(run, frames[0])
    times, late = np.array(series["time"]), np.array(series["time"]) >= frames[0].time * (1 - 1e-12)
    conducted, radiated = series["heat_flow"], series.get("heat_radiated", {})
    parts = [_integral(times[late], np.add(conducted[name], radiated.get(name, 0))[late]) for name in conducted]
    parts += [_integral([frame.time for frame in frames], [_carried(run, frame) for frame in frames])]
    parts += [_generated(p) * (frames[-1].time - frames[0].time)]
    exact = _is_exact(run)
    if exact or not warns(run, "balance"):
        tolerance = (STEPS if exact else COARSE) * (np.abs(parts).sum() + frames[0].cells.integral(abs(gains))) / 2
        yield from differs("the heat that was stored", frames[0].cells.integral(gains), sum(parts), tolerance)


def _integral(times, values):
    return float(np.diff(times) @ np.add(values[1:], values[:-1])) / 2


def bounds(run):
    """No place is colder than all that is stated unless heat is drawn off, nor warmer unless heat is put in."""
    p, found = run.problem, run.fields.temperature
    sources = [value for name, value in p.options.items() if name.endswith(("heat_flux", "heat_source", "power"))]
    low = -np.inf if min(sources, default=0) < 0 else min(p.stated_temperatures())
    high = np.inf if max(sources, default=0) > 0 else max(p.stated_temperatures())
    slack = COARSE * np.ptp([found.min(), found.max(), *p.stated_temperatures()])
    if not (low - slack <= found.min() <= found.max() <= high + slack or warns(run, BOUNDS_WARNING)):
        yield f"T runs from {found.min():.6g} to {found.max():.6g}, beyond the bounds {low:.6g} and {high:.6g}"


BOUNDS_WARNING = r"\bbounds?\b|\ballows?\b"


def buoyancy(run):
    """Fluid rises at a warm wall and sinks at a cold one. Where nothing else drives it, buoyancy does work on it."""
    p, cells, fluid = run.problem, run.fields.cells, ~run.fields.solid[:, None]
    if p.case.has(motion="moving") or not p.is_unique:
        return
    upward = cells.velocity[..., -1] / p.speed
    if p.case.has(drive="side"):
        rise = cells.mean(upward, cells.points[..., 0] > p.box.side("right")[1] - 0.15 * p.length)
        if not p.sign * rise > 0.01:
            yield f"beside the {'warm' if p.sign > 0 else 'cold'} wall, the fluid rises at {rise * p.speed:.3g}"
    if p.case.has(openings="none") and not is_endless_slot(p):
        work = cells.mean((cells.temperature - cells.mean(cells.temperature, fluid)) * upward, fluid)
        if not work > 0:
            yield "on the whole, warm fluid sinks and cold fluid rises"


def properties(run):
    """They are those of a temperature that the fluid has, or has had."""
    p = run.problem
    expected = p.capacity
    if p.options.get("fluid") == "air":  # an ideal gas
        expected *= (273.15 + p.degrees(0.5)) / (273.15 + run.temperature("fluid_temperature"))
    yield from differs("the heat capacity per volume", _capacity(run), expected, 0.05 * expected)
    if p.options.get("fluid") in ("air", "water") and p.case.has(properties="constant", density="boussinesq"):
        had = [*run.fields.temperature[~run.fields.solid].ravel(), p.options.get("initial_temperature", np.nan)]
        taken, low, high = run.temperature("fluid_temperature"), np.nanmin(had), np.nanmax(had)
        is_held = p.case.values["question"] in ("critical", "branch")  # from the state at which the search began
        if not (low <= taken <= high or is_held):
            yield f"they were taken at {taken:.5g}, but the fluid has {low:.5g} to {high:.5g}"


def due_warnings(run):
    yield from (f"no warning says '{words}'" for words in run.problem.due_warnings if not warns(run, words))


def _figures(run):
    """What a user reads off, by name: the value in the box's own frame, and its scale."""
    p, summary, heat = run.problem, run.summary, _heat_scale(run)
    speed, figures = max(summary["max_speed"], p.speed), {}
    for key in ("heat_flow", "heat_radiated", "heat_carried"):
        figures |= {f"{key} of '{name}'": (value, heat) for name, value in (summary[key] or {}).items()}
    for number, probe in enumerate(summary["probes"]):
        figures[f"C at probe {number}"] = probe.get("concentration", 0.0), 1.0
        figures[f"T at probe {number}"] = probe["temperature"] - run.how.zero, p.difference
        for axis, value in enumerate(run.how.turn(probe["velocity"], back=True)):
            figures[f"velocity {axis} at probe {number}"] = value, speed
    return figures


def _same_state(run, other, tolerance, only=""):
    """Yields the largest difference alone."""
    found, due = _figures(run), _figures(other)
    names = [name for name in due if name.startswith(only)]
    worst = max(names, key=lambda name: abs(found[name][0] - due[name][0]) / due[name][1])
    what = f"in the {run.name} run against the {other.name}, {worst}"
    yield from differs(what, found[worst][0], due[worst][0], tolerance * due[worst][1])


def _same_fluid(run):
    """The options that give a further run the properties of this one."""
    taken = run.temperature("fluid_temperature")
    return {} if taken is None else {"fluid_temperature": taken}


def _at_rayleigh(trial, ra):
    """The options for this Ra of a search. In SI units it scales gravity, from the Ra of the plain steady state."""
    if not trial.problem.is_si:
        return {"ra": ra}
    start = trial.steady
    return trial.problem.stronger(ra / start.summary["regime"]["rayleigh"]) | _same_fluid(start)


def same_answer(trial):
    """Neither the way in which a problem is stated, nor a restart, changes the answer."""
    p, first, second, tolerance = trial.problem, trial.first, trial.second, EXACT
    if "time" in p.options:
        tolerance = STEPS
    if p.case.has(geometry="3D", radiation="yes") and p.case.values["restated"] in ("turned", "renumbered"):
        tolerance = SAMPLED
    if "accuracy" in p.options:  # the meshes may differ
        yield from _same_state(second, first, 2 * p.options["accuracy"], only="heat_flow")
        return
    if p.is_unique:
        yield from _same_state(second, first, tolerance)
    for key, figure in (("stability", "growth_rate"), ("critical", "ra")) if p.is_unique else [("critical", "ra")]:
        found, due = ((run.summary.get(key) or {}).get(figure) or 0.0 for run in (second, first))
        yield from differs(f"the restated {key} {figure}", found, due, max(EIGEN, tolerance) * abs(due))


def same_as_steady(trial):
    """Every question about steady states finds the one that a plain solve does."""
    p, first = trial.problem, trial.first
    question = p.case.values["question"]
    if p.is_unique and question in ("stability", "settle"):
        yield from _same_state(first, trial.steady, EXACT)
    if p.is_unique and question in ("sweep", "branch", "critical"):
        rows = first.summary["sweep" if question == "sweep" else "branch"]
        row = max(rows, key=lambda row: row["ra"])
        steady = trial.run("there", NO_QUESTION | _at_rayleigh(trial, row["ra"]))
        for name, due in steady.summary["heat_flow"].items():
            what = f"at Ra {row['ra']:.5g}, heat_flow of '{name}'"
            yield from differs(what, row["heat_flow"][name], due, 10 * EXACT * _heat_scale(steady))


def ends_steady(trial):
    """A long run in time ends at the steady state, if that is stable."""
    p, first = trial.problem, trial.first
    if p.case.has(question="long-time") and p.is_unique:
        changes = NO_QUESTION | _same_fluid(first) | {"stability": True, "initial_temperature": None}
        steady = trial.run("steady", changes)
        if steady.summary["stability"]["stable"]:
            yield from _same_state(first, steady, 10 * EXACT)
        elif abs(first.summary["heat_balance"]["stored"]) < EXACT * _heat_scale(first):
            yield "the run in time came to a steady state, but the steady solve finds an unstable one"


def onset(trial):
    """A layer that is heated from below settles to rest short of its critical Ra, and convects beyond it."""
    p, summary = trial.problem, trial.first.summary
    keeps_rest = p.case.values["element"] in ("scott-vogelius", "balanced-taylor-hood")
    if p.is_unique or not p.case.has(question="critical") or not keeps_rest:
        return
    if summary["critical"]["ra"] is None:
        if summary["near_misses"] == []:  # else the mesh has made a bend of the branch point
            yield f"no onset was found from Ra {summary['critical']['searched']}"
        return
    if summary["critical"]["kind"] == "hopf":
        yield "the onset from rest is said to oscillate"
    for name, share in (("below", 0.7), ("above", 1.3)):
        changes = NO_QUESTION | _at_rayleigh(trial, share * summary["critical"]["ra"]) | {"settle": True}
        speed = trial.run(name, changes).summary["max_speed"]
        if (speed > 0.3 * p.speed) != (share > 1):
            yield f"at {share} times the critical Ra, the top speed is {speed / p.speed:.3g} times that of diffusion"


def within_estimate(trial):
    """A finer answer lies within the accuracy that was asked for. In 3D it would cost too much."""
    p = trial.problem
    if "accuracy" in p.options and p.is_unique and p.box.dim == 2:
        finer = trial.run("finer", {"accuracy": p.options["accuracy"] / 5} | _same_fluid(trial.first))
        yield from _same_state(trial.first, finer, 1.5 * p.options["accuracy"], only="heat_flow")


OF_A_RUN = [
    inflow,
    mass,
    substance,
    walls,
    by_name,
    heat_balance,
    stored_heat,
    bounds,
    buoyancy,
    properties,
    due_warnings,
]
OF_A_CASE = [same_answer, same_as_steady, ends_steady, onset, within_estimate]
