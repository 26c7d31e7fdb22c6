"""The equations as PETSc sees them: vectors, matrices, and the callbacks of the SNES plugin."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partialmethod

import numpy as np
from petsc4py import PETSc

from snes_bouss.equations import onset, pressure, transfer
from snes_bouss.equations.equations import Equations
from snes_bouss.equations.matrices import Matrices
from snes_bouss.equations.scaling import multigrid_peclet
from snes_bouss.equations.setup import cuts_of, place, scheme_of, set_up
from snes_bouss.fem.layout import Halo
from snes_bouss.forms.fields import Fields
from snes_bouss.forms.parameters import STATED, Parameters
from snes_bouss.forms.rows import Rows
from snes_bouss.forms.weak_form import NO_STATE, State
from snes_bouss.mesh.coarsen import coarsen
from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.physics.base import TEMPERATURE, VELOCITY, Setup
from snes_bouss.physics.registry import kinds_of
from snes_bouss.physics.scales import Scales
from snes_bouss.problem.coefficients import Coefficients
from snes_bouss.problem.placement import joined, periodic_pairs
from snes_bouss.problem.problem import Problem
from snes_bouss.solvers import protocol
from snes_bouss.solvers.fields import field_dm
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError
from snes_bouss.support.events import logged
from snes_bouss.support.parallel import Comm, anywhere, global_max, global_range

AUGMENTATION = 1e6  # LU then errs by about 1e-6, as much from the perturbation as from round-off
_CELL_PECLET = 400  # beyond it, what a coarse level solves is no guide to the finer one
_AS_START = Parameters(least_coarseness=1.0)  # with less divergence, a solution is nearer to that on the finer mesh


def distribute(problem: Problem, comm: Comm) -> DistributedMesh:
    with logged("BoussMesh"):
        return joined(
            problem, problem.mesh.distribute(comm, degree=1 if problem.has_linear_element else problem.degree)
        )


def discretize(problem: Problem, c: Coefficients, mesh: DistributedMesh, condense: str | None) -> Equations:
    with logged("BoussSetUp"):
        return Equations(set_up(problem, c, mesh, scheme_of(problem, mesh.dim, condense)))


def needs_upwinding(equations: Equations) -> bool:
    """What -bouss_stabilize auto asks. A 2D or built-in mesh that is coarse is better refined, which costs little."""
    problem = equations.problem
    is_open_to_it = problem.get("stabilize", "auto") == "auto" and problem.element is None and not problem.mesh.shape
    is_coarse = equations.mesh.dim == 3 and equations.cell_peclet > multigrid_peclet(equations.spaces.scheme)
    has_fluid = equations.spaces.unknowns[VELOCITY] > 0
    return is_open_to_it and is_coarse and has_fluid and not equations.is_stabilized


class System:
    """F(x) = 0 for x = (velocity, pressure, temperature, further fields) in the user's units, wall values included.

    The rows of F are scaled by the problem's natural sizes, so that its norm does not depend on the units. Where a
    method takes Parameters `at`, None means those that a solver last asked for with `set_load`. All are collective.
    """

    def __init__(self, equations: Equations, load: float = 1.0, base: Parameters = STATED) -> None:
        """A coarse level solves only the share `load` of the real Rayleigh number, with its own `base` parameters."""
        self.equations, self.spaces, self.mesh, self.comm = equations, equations.spaces, equations.mesh, equations.comm
        self.load, self._halo, self._matrices = load, Halo(self.spaces.layout), Matrices(equations, AUGMENTATION)
        self.in_pseudo_time = self._matrices.in_pseudo_time
        self._kept: tuple[Array | None, State] = None, NO_STATE
        self._index_sets: dict[str, PETSc.IS] = {}
        self._pressure_space: pressure.PressureSpace | None = None
        self._coarse_spaces: dict[tuple[str, ...], protocol.CoarseSpace] = {}
        self.options: dict[str, str] = {}  # of a coarse level, in place of the finer one's linear solver
        self.coarse_options: Callable[[System], dict[str, str]] = lambda _: {}
        self._base = base
        self.set_load(1.0)

    def restate(self, problem: Problem, temperature: float | None = None) -> None:
        """Change coefficients, sources and wall values, with a fluid's properties taken at `temperature`."""
        new = self.restated(problem, temperature)
        self._drop_derived()
        self.equations, self._kept = new, (None, NO_STATE)
        self._matrices.restate(new)

    def restated(self, problem: Problem, temperature: float | None, nudge: bool = False) -> Equations:
        """The equations that `restate` would take; see Equations for a `nudge`."""
        old, problem = self.equations, replace(problem, mesh=self.problem.mesh)
        if problem.get("stabilize", "auto") == "auto":
            problem = problem.with_setting("problem", "", "stabilize", self.problem.get("stabilize"))
        if scheme_of(problem, self.mesh.dim, self.spaces.scheme.condense) != self.spaces.scheme:
            raise InputError(
                "A solver's element, degree and symmetry cannot change, nor can it gain terms or a variable "
                "conductivity. Make a new one, and use start_from."
            )
        changed = InputError(
            "The kinds of wall, the solid regions and the physics, such as whether it radiates, cannot change on a "
            "solver. Make a new one."
        )
        pairs = periodic_pairs(problem, self.mesh), periodic_pairs(old.problem, self.mesh)
        if pairs[0] != pairs[1] or kinds_of(problem) != old.setup.kinds:
            raise changed
        placement = place(problem, self.mesh)
        new = Equations(
            Setup(problem, problem.coefficients(temperature), self.spaces, placement, old.setup.kinds), old, nudge
        )
        masks = [
            [
                each.placement.solid,
                *cuts_of(each.problem, each.placement).values(),
                *(c.fixed for c in each.constraints.values()),
            ]
            for each in (new, old)
        ]
        if any(anywhere(self.comm, first != second) for first, second in zip(*masks, strict=True)):
            raise changed
        return new

    @property
    def problem(self) -> Problem:
        return self.equations.problem

    @property
    def coefficients(self) -> Coefficients:
        return self.equations.coefficients

    @property
    def scales(self) -> Scales:
        return self.equations.scales

    @property
    def rows(self) -> Rows:
        return self.equations.rows

    @property
    def augmentation(self) -> float:
        """See Matrices. It may be set until the first matrix is made."""
        return self._matrices.augmentation

    @augmentation.setter
    def augmentation(self, value: float) -> None:
        self._matrices.augmentation = value

    @property
    def cell_peclet(self) -> float:
        return self.equations.cell_peclet

    def attach(self, snes: PETSc.SNES) -> None:
        """Make `snes` solve this system."""
        dm = field_dm(self.comm, self.spaces.layout.sizes[0], self.fields())
        dm.setCreateMatrix(self._new_jacobian)
        snes.setDM(dm)
        dm.destroy()
        residual = self.spaces.layout.create_vector()
        snes.setFunction(lambda _, x, f: self.residual(x, f), residual)
        self.hand_over_matrices(snes)
        residual.destroy()
        protocol.attach(snes, self)

    def hand_over_matrices(self, snes: PETSc.SNES) -> None:
        """A restated problem may need other ones."""
        snes.setJacobian(self._on_jacobian, *self._matrices.of(self._matrices.all_fields))

    def rest(self, temperature: float | None = None, **values: float | None) -> PETSc.Vec:
        """A new state with no flow and one value of each scalar throughout, by default its own at rest."""
        x, values[TEMPERATURE] = self.spaces.layout.create_vector(), temperature
        for name in self.spaces.scalars:
            value = values.get(name)
            x.array[self.spaces.layout.owned[name]] = (
                self.equations.field_scales[name].at_rest if value is None else value
            )
        return x

    def extents(self, x: Array) -> dict[str, float]:
        """Of the fields that evolve, from this rank's entries of a state: the top speed, and each scalar's range."""
        owned = self.spaces.layout.owned
        ranges = {name: global_range(self.comm, x[owned[name]]) for name in self.spaces.scalars}
        return {VELOCITY: global_max(self.comm, x[owned[VELOCITY]])} | {
            name: high - low for name, (low, high) in ranges.items()
        }

    def by_field(self, values: Mapping[str, float], default: float = 0.0) -> Array:
        """This rank's entries of a state that has one value for each of these fields."""
        entries = np.full(self.spaces.layout.sizes[0], default)
        for name, value in values.items():
            entries[self.spaces.layout.owned[name]] = value
        return entries

    @property
    def sizes(self) -> dict[str, float]:
        """The natural ones of the fields that evolve."""
        return {name: self.equations.field_scales[name].size for name in self.spaces.evolving}

    def state(self, x: PETSc.Vec, at: Parameters | None = None, rate: PETSc.Vec | None = None) -> State:
        """Solvers ask for the residual, the Jacobian and the fields at the same x, and one State serves them all."""
        if rate is not None:
            return State(self._halo.read(x), at or self._stage, self._halo.read(rate))
        values, state = self._kept
        if state.at != (at or self._stage) or self.comm.allreduce(
            not (values is not None and np.array_equal(values, x.array_r))
        ):
            self._kept = x.array_r.copy(), State(self._halo.read(x), at or self._stage)
        return self._kept[1]

    def fields_at(self, x: PETSc.Vec, at: Parameters | None = None) -> Fields:
        """The whole fields of a state, interior unknowns included."""
        return self.equations.fields(self.state(x, at))

    def residual(self, x: PETSc.Vec, f: PETSc.Vec, at: Parameters | None = None, rate: PETSc.Vec | None = None) -> None:
        """F(x) + M rate"""
        with logged("BoussResidual"):
            self._halo.sum_into(f, self.equations.residual(self.state(x, at, rate)))

    def residual_of(self, equations: Equations, x: PETSc.Vec, f: PETSc.Vec) -> None:
        """F(x) of `restated` equations."""
        self._halo.sum_into(f, equations.residual(State(self._halo.read(x), STATED)))

    def jacobian(
        self, x: PETSc.Vec, at: Parameters | None = None, shift: float = 0.0, rate: PETSc.Vec | None = None
    ) -> protocol.Matrices:
        """The exact J + shift M, and the matrix to build its preconditioner from. The `rate` matters only where M
        depends on x."""
        with logged("BoussJacobian"):
            state = self.state(x, at, rate if self.equations.mass_varies or self.equations.is_stabilized else None)
            return self._linearize(self._matrices.all_fields, state, shift)

    def _linearize(self, fields: tuple[str, ...], state: State, shift: float) -> protocol.Matrices:
        self._latest, self._shift = state, shift  # the protocol's `pressure_operators` refer to these
        return self._matrices.linearize(fields, state, shift)

    def _on_jacobian(self, _: PETSc.SNES, x: PETSc.Vec, operator: PETSc.Mat, preconditioner: PETSc.Mat) -> None:
        exact, perturbed = self.jacobian(x, shift=1e-6 * self._mean_flow_shift())
        if preconditioner not in (exact, perturbed):  # the parts of SNESCOMPOSITE have their own, from the DM
            perturbed.copy(preconditioner, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
        if operator not in (exact, preconditioner):  # matrix-free: assembling it moves its base point
            operator.assemble()

    def _mean_flow_shift(self) -> float:
        """Between periodic and slip walls nothing holds a mean flow back. If something may drive it, it has no anchor,
        and the matrices are singular. A shift by a share of this viscous rate makes a step leave the mean flow as it
        is. Elsewhere it is 0."""
        is_free = self.mesh.periodicity is not None and self.equations.placement.has("slip")
        return is_free / (self.scales.reynolds * self.time_scale())

    def _new_jacobian(self, _: PETSc.DM) -> PETSc.Mat:
        x = self.rest()
        matrix = self.jacobian(x)[1].duplicate(copy=True)
        x.destroy()
        return matrix

    # The plugin's callbacks; solvers/protocol.py describes them.

    def fields(self) -> dict[str, PETSc.IS]:
        self._index_sets = self._index_sets or {name: self.spaces.layout.index_set(name) for name in self.spaces.fields}
        return self._index_sets

    def shifted_jacobian(self, x: PETSc.Vec, shift: float) -> protocol.Matrices:
        return self.jacobian(x, shift=shift)

    def splits(self) -> dict[str, tuple[str, ...]]:
        return self.spaces.splits

    def split_operator(
        self, name: str, x: PETSc.Vec, at: Parameters | None = None, shift: float = 0.0
    ) -> protocol.Matrices:
        with logged("BoussPicardOps"):
            state, fields = self.state(x, at), self.spaces.splits[name]
            if VELOCITY in fields:
                shift = shift or 0.1 * self._mean_flow_shift()
            # Still fluid takes nothing out through an opening, and would fill up without end. So give it a short while.
            is_vented = any(scalar.is_vented for scalar in self.equations.scalars if scalar.name in fields)
            if is_vented and not anywhere(self.comm, state.nodes[VELOCITY]):
                shift = shift or 1 / self.time_scale()
            return self._linearize(fields, state, shift)

    temperature_operator, oseen_operator = (
        partialmethod(split_operator, "temperature"),
        partialmethod(split_operator, "oseen"),
    )

    def norm_matrix(self) -> PETSc.Mat:
        return self._matrices.norm()

    def mass_matrix(self) -> PETSc.Mat:
        return self._matrices.mass(self._matrices.all_fields)

    def exact_mass_matrix(self) -> PETSc.Mat:
        return self._matrices.exact_mass()

    def set_shift(self, shift: float) -> None:
        self._shift = shift

    def pressure_operators(self) -> protocol.PressureOperators:
        self._pressure_space = self._pressure_space or pressure.PressureSpace(self.equations)
        return self._pressure_space.operators(self._latest, self._shift)

    def coarse_space(self, fields: tuple[str, ...]) -> protocol.CoarseSpace:
        if fields not in self._coarse_spaces:
            from snes_bouss.equations.levels import coarse_space

            self._coarse_spaces[fields] = coarse_space.build(self.equations, fields)
        return self._coarse_spaces[fields]

    def time_scale(self) -> float:
        return self.scales.length / self.scales.speed

    def step_size(self, x: PETSc.Vec, step: PETSc.Vec) -> float:
        changes, natural = [], self.sizes
        for name, extent in self.extents(x.array_r).items():  # a plume outruns the flow along its body
            space, entries = self.spaces[name], step.array_r[self.spaces.layout.owned[name]]
            free = np.repeat(~self.equations.constraints[name].fixed[space.owned], space.components)
            changes.append(np.abs(entries).max(initial=0.0, where=free) / max(extent, natural[name]))
        return global_max(self.comm, np.nan_to_num(changes, nan=np.inf))

    def set_load(self, load: float) -> None:
        self._stage = replace(self._base, thickening=(self.load * load) ** -0.5)

    def disturbance(self, x: PETSc.Vec) -> Array | None:
        velocity = onset.disturbance(self.equations, self.state(x))
        if velocity is None:
            return None
        values = np.zeros(x.getLocalSize())
        values[self.spaces.layout.owned[VELOCITY]] = velocity[self.spaces[VELOCITY].owned].ravel()
        return values

    def coarsen(self) -> "System | None":
        with logged("BoussMesh"):
            mesh = coarsen(self.mesh)
        if mesh is None:
            return None
        try:
            equations = discretize(self.problem, self.coefficients, mesh, self.spaces.scheme.condense)
        except InputError:  # such as wall velocities that it is too coarse to balance
            return None
        level = System(equations, base=_AS_START)
        level.options, level.coarse_options = self.coarse_options(level), self.coarse_options
        level.augmentation = AUGMENTATION if level.options else self.augmentation
        most = _CELL_PECLET if level.augmentation else multigrid_peclet(level.spaces.scheme)
        level.load = min(self.load, (most / level.cell_peclet) ** 2)
        level.set_load(1.0)
        return level

    def interpolate(self, other: "System", state: PETSc.Vec, x: PETSc.Vec) -> float:
        transfer.adopt(other.fields_at(state), self.equations, x)
        return other.load / self.load

    def _drop_derived(self) -> None:
        while self._coarse_spaces:
            self._coarse_spaces.popitem()[1].destroy()
        if self._pressure_space:
            self._pressure_space.destroy()
            self._pressure_space = None

    def destroy(self) -> None:
        self._drop_derived()
        for part in (self._matrices, *self._index_sets.values(), self._halo):
            part.destroy()
