"""The discrete Boussinesq system: residual, Jacobian, and the callbacks of the SNES plugin."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import factorial

import numpy as np
from petsc4py import PETSc

from snes_bouss.equations import coarse_space, forms, transfer
from snes_bouss.equations.assembly import Operator
from snes_bouss.equations.constraints import Constraints
from snes_bouss.equations.data import CellData
from snes_bouss.equations.discretization import FIELDS, PRESSURE, TEMPERATURE, VELOCITY, Discretization
from snes_bouss.equations.fields import Fields
from snes_bouss.equations.kernels import Batch, Blocks, CellState, Parameters
from snes_bouss.equations.onset import stirring
from snes_bouss.equations.pressure import PressureSpace
from snes_bouss.equations.rows import Rows
from snes_bouss.equations.scales import measure
from snes_bouss.equations.walls import Placement
from snes_bouss.fem.layout import Layout
from snes_bouss.problem.problem import Problem
from snes_bouss.solvers import protocol
from snes_bouss.solvers.fields import field_dm
from snes_bouss.support.arrays import Array, sum_into
from snes_bouss.support.errors import InputError
from snes_bouss.support.events import logged
from snes_bouss.support.parallel import Comm, anywhere, global_max, global_range

AUGMENTATION = 1e6  # LU then errs by about 1e-6, as much from the perturbation as from round-off
_BATCH = 512  # cells
_NO_ROLLS = 10  # a Rayleigh number below any onset
_CELL_PECLET = 400  # beyond it, what a coarse level solves is no guide to the finer one
MULTIGRID_CELL_PECLET = 100  # beyond it, multigrid's smoothers fail
_FLOW = [(VELOCITY, VELOCITY), (VELOCITY, PRESSURE), (PRESSURE, VELOCITY)]
_HEAT = [(TEMPERATURE, TEMPERATURE)]
_COUPLING = [(VELOCITY, TEMPERATURE), (TEMPERATURE, VELOCITY)]
_DIAGONAL = [(VELOCITY, VELOCITY), (TEMPERATURE, TEMPERATURE)]


def build_spaces(problem: Problem, comm: Comm, condense: str | None) -> Discretization:
    with logged("BoussMesh"):
        mesh = problem.mesh.distribute(comm)
    with logged("BoussSpaces"):
        return Discretization(mesh, problem.element, condense or "all")


class System:
    """F(x) = 0 for x = (velocity, pressure, temperature) in the user's units, wall values included. Collective.

    The rows of F are scaled by the problem's natural sizes, so that its norm does not depend on the units.

    `augmentation` is the augmented Lagrangian's gamma over nu + U L: the preconditioning matrices carry minus the
    lumped pressure mass over gamma in their pressure block. With 0 they are the operators themselves. It may be set
    until the first matrix is made.
    """

    def __init__(self, problem: Problem, spaces: Discretization, augmentation: float = AUGMENTATION) -> None:
        self.problem, self.spaces, self.augmentation = problem, spaces, augmentation
        self.mesh, self.comm = spaces.mesh, spaces.mesh.comm
        self._operators: dict[str, Operator] = {}
        self._index_sets: dict[str, PETSc.IS] = {}
        self._pressure_space: PressureSpace | None = None
        self._coarse_spaces: dict[tuple[str, ...], protocol.CoarseSpace] = {}
        self.constraints: Constraints
        self.options: dict[str, str] = {}  # of a coarse level, in place of the finer one's linear solver
        self.coarse_options: Callable[[System], dict[str, str]] = lambda _: {}
        with logged("BoussSetUp"):
            starts = range(0, len(self.mesh.corners), _BATCH)
            self._batches = [Batch(spaces, slice(start, start + _BATCH)) for start in starts]
            self.volumes = np.concatenate([np.zeros(0), *(batch.geometry.volume for batch in self._batches)])
            self.restate(problem)

    def restate(self, problem: Problem) -> None:
        """Change coefficients, sources and wall values. The mesh, the element and the kinds of wall stay."""
        spaces, c = self.spaces, problem.coefficients()
        up, placement = problem.up(self.mesh.dim) * (-1 if c.contracts else 1), Placement(problem, self.mesh)
        constraints = Constraints(spaces, placement)
        if self._operators and any(
            anywhere(self.comm, constraints.of[name].fixed != self.constraints.of[name].fixed) for name in FIELDS
        ):
            raise InputError("The kinds of wall and the solid regions cannot change on a solver. Make a new one.")
        data = CellData(problem, c, spaces, placement)
        self.scales = measure(c, spaces, constraints, data, self.comm.allreduce(self.volumes.sum()))
        self.problem, self.coefficients, self.up = replace(problem, mesh=self.problem.mesh), c, up
        self.placement, self.constraints, self.data = placement, constraints, data
        element = spaces.temperature.element
        thermal_load, robin = data.thermal_load(element, self.scales.reference), data.robin_matrices(element)
        for batch in self._batches:
            batch.load(data, thermal_load, robin)
        self.rows = Rows(spaces, constraints, c, self.scales, data.conductivity)
        self._pressure_mass = self._lump_pressure_mass()
        self._stale = {"norm", "mass", "pressure"}
        self._drop_coarse_spaces()
        self.load = 1.0  # of a coarse level, against the problem that it stands in for
        self.set_load(1.0)

    def _lump_pressure_mass(self) -> Array:
        spaces = self.spaces
        shares = np.outer(self.volumes * ~self.placement.solid, np.ones(spaces.pressure.nodes_per_cell))
        lumped = sum_into(spaces.pressure.size, spaces.pressure.cell_nodes, shares / shares.shape[1])
        return (spaces.pressure.combine(lumped) * self.rows.weights[PRESSURE])[:, None]

    @property
    def cell_peclet(self) -> float:
        """The Peclet or Reynolds number of a cell of mean size."""
        cells_across = (self.mesh.cell_counts.sum() / factorial(self.mesh.dim)) ** (1 / self.mesh.dim)
        return max(self.scales.peclet, self.scales.reynolds) / cells_across

    def attach(self, snes: PETSc.SNES) -> None:
        """Make `snes` solve this system."""
        dm = field_dm(self.comm, self.spaces.layout.sizes[0], self.fields())
        dm.setCreateMatrix(self._new_jacobian)
        snes.setDM(dm)
        dm.destroy()
        residual, jacobian = self.spaces.layout.create_vector(), self._jacobian()
        snes.setFunction(lambda _, x, f: self.residual(x, f), residual)
        snes.setJacobian(self._on_jacobian, jacobian.matrix, jacobian.preconditioner)
        residual.destroy()
        protocol.attach(snes, self)

    def rest(self, temperature: float | None = None) -> PETSc.Vec:
        """A new state with no flow and one temperature throughout, by default midway between the walls'."""
        x = self.spaces.layout.create_vector()
        x.array[self.spaces.layout.owned[TEMPERATURE]] = self.scales.reference if temperature is None else temperature
        return x

    def cell_states(self, nodes: dict[str, Array]) -> Iterator[tuple[Batch, CellState]]:
        return ((batch, CellState(batch, self._parameters, nodes)) for batch in self._batches)

    def residual(self, x: PETSc.Vec, f: PETSc.Vec) -> None:
        with logged("BoussResidual"), np.errstate(all="ignore"):  # a diverging state is the solver's to report
            nodes = self.spaces.halo.read(x)
            parts = [state.residual() for _, state in self.cell_states(nodes)]
            rows = {}
            for name, space in self.spaces.spaces.items():
                cells = np.concatenate(
                    [np.zeros((0, space.nodes_per_cell, space.components)), *(p[name] for p in parts)]
                )
                equations = sum_into(space.size, space.cell_nodes, cells)
                rows[name] = self.rows.weigh(name, np.arange(space.size), equations[..., None])[..., 0]
                rows[name] += self.rows.violation(name, nodes[name]) * space.owned[:, None]
            self.spaces.halo.sum_into(f, rows)

    def jacobian(self, x: PETSc.Vec) -> tuple[PETSc.Mat, PETSc.Mat]:
        """The exact Jacobian, and the matrix to build its preconditioner from."""
        with logged("BoussJacobian"):
            return self._linearize(self._jacobian(), x, CellState.jacobian)

    def _on_jacobian(self, _: PETSc.SNES, x: PETSc.Vec, operator: PETSc.Mat, preconditioner: PETSc.Mat) -> None:
        exact, perturbed = self.jacobian(x)
        if preconditioner not in (exact, perturbed):  # the parts of SNESCOMPOSITE have their own, from the DM
            perturbed.copy(preconditioner, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
        if operator not in (exact, preconditioner):  # matrix-free: assembling it moves its base point
            operator.assemble()

    def _new_jacobian(self, _: PETSc.DM) -> PETSc.Mat:
        x = self.rest()
        matrix = self.jacobian(x)[1].duplicate(copy=True)
        x.destroy()
        return matrix

    def _jacobian(self) -> Operator:
        return self._operator("jacobian", _FLOW + _HEAT + _COUPLING)

    def _operator(self, name: str, blocks: list[tuple[str, str]], fields: tuple[str, ...] = FIELDS) -> Operator:
        if name not in self._operators:
            layout = Layout({field: self.spaces.spaces[field] for field in fields})
            paired = (PRESSURE, VELOCITY) in blocks and self.augmentation > 0
            self._operators[name] = Operator(layout, blocks, paired)
        return self._operators[name]

    def _linearize(self, operator: Operator, x: PETSc.Vec, blocks: Callable[[CellState], Blocks]) -> protocol.Pair:
        with np.errstate(all="ignore"):
            self._linearized_at, self._shift = self.spaces.halo.read(x), 0.0
            states = self.cell_states(self._linearized_at)
            operator.assemble(((batch, blocks(state)) for batch, state in states), self.rows)
        if operator.preconditioner is not operator.matrix:
            gamma = self.augmentation * (self._parameters.nu + self.scales.speed * self.scales.length)
            operator.perturb({PRESSURE: -self._pressure_mass / gamma})
        return operator.matrix, operator.preconditioner

    def _constant_matrix(self, name: str, form: Callable[[Batch], Blocks], rows: Rows | None) -> PETSc.Mat:
        operator = self._operator(name, _DIAGONAL)
        if name in self._stale:
            operator.assemble(((batch, form(batch)) for batch in self._batches), rows, pinned=False)
            self._stale.remove(name)
        return operator.matrix

    # The plugin's callbacks; solvers/protocol.py describes them.

    def fields(self) -> dict[str, PETSc.IS]:
        self._index_sets = self._index_sets or {name: self.spaces.layout.index_set(name) for name in FIELDS}
        return self._index_sets

    def temperature_operator(self, x: PETSc.Vec) -> protocol.Pair:
        with logged("BoussPicardOps"):
            operator = self._operator("temperature", _HEAT, (TEMPERATURE,))
            return self._linearize(operator, x, CellState.temperature_operator)

    def oseen_operator(self, x: PETSc.Vec) -> protocol.Pair:
        with logged("BoussPicardOps"):
            return self._linearize(self._operator("oseen", _FLOW, (VELOCITY, PRESSURE)), x, CellState.oseen_operator)

    def norm_matrix(self) -> PETSc.Mat:
        """The paper's B-norm: nu |grad u|^2 + kappa |grad T|^2."""
        c, flow, heat = self.coefficients, self.spaces.velocity.element, self.spaces.temperature.element

        def form(batch: Batch) -> Blocks:
            cells = batch.geometry
            return batch.field_matrices(forms.diffusion(cells, flow, c.nu), forms.diffusion(cells, heat, c.kappa))

        return self._constant_matrix("norm", form, None)

    def mass_matrix(self) -> PETSc.Mat:
        flow, heat = self.spaces.velocity.element, self.spaces.temperature.element

        def form(batch: Batch) -> Blocks:
            return batch.field_matrices(forms.mass(batch.geometry, flow, flow), forms.mass(batch.geometry, heat, heat))

        return self._constant_matrix("mass", form, self.rows)

    def set_shift(self, shift: float) -> None:
        self._shift = shift

    def pressure_operators(self) -> protocol.PressureOperators:
        if self._pressure_space is None or "pressure" in self._stale:
            if self._pressure_space:
                self._pressure_space.destroy()
            self._pressure_space = PressureSpace(self.spaces, self._batches, self.rows, ~self.placement.solid)
            self._stale.discard("pressure")
        return self._pressure_space.operators(self.cell_states(self._linearized_at), self._parameters.nu, self._shift)

    def coarse_space(self, fields: tuple[str, ...]) -> protocol.CoarseSpace:
        if fields not in self._coarse_spaces:
            s, grid = self.scales, coarse_space.covering_grid(self.spaces, self.scales)
            compliance = self._pressure_mass / (self.coefficients.nu + s.speed * s.length)
            self._coarse_spaces[fields] = coarse_space.build(self.spaces, fields, self.constraints, grid, compliance)
        return self._coarse_spaces[fields]

    def _drop_coarse_spaces(self) -> None:
        while self._coarse_spaces:
            space = self._coarse_spaces.popitem()[1]
            space.prolongation.destroy()
            space.diagonal.destroy()

    def time_scale(self) -> float:
        return self.scales.length / self.scales.speed

    def step_size(self, x: PETSc.Vec, step: PETSc.Vec) -> float:
        owned, scales = self.spaces.layout.owned, self.scales
        low, high = global_range(self.comm, x.array_r[owned[TEMPERATURE]])
        sizes = {TEMPERATURE: max(high - low, scales.temperature), VELOCITY: scales.speed}
        free = {name: ~self.constraints.of[name].fixed[self.spaces.spaces[name].owned] for name in sizes}
        changes = [
            step.array_r[owned[name]].reshape(-1, self.spaces.spaces[name].components)[free[name]].ravel() / size
            for name, size in sizes.items()
        ]
        return global_max(self.comm, np.nan_to_num(np.concatenate(changes), nan=np.inf))

    def set_load(self, load: float) -> None:
        """Ra times `load`, by thickening the fluid: velocity and temperature keep their sizes along the way."""
        c, thickening = self.coefficients, (self.load * load) ** -0.5
        self._parameters = Parameters(c.nu * thickening, c.kappa * thickening, c.ri * self.up, self.scales.reference)

    def disturbance(self, x: PETSc.Vec) -> Array | None:
        s, owned = self.scales, self.spaces.layout.owned[VELOCITY]
        rayleigh = self.coefficients.ra * s.temperature * s.length**3
        if rayleigh < _NO_ROLLS or global_max(self.comm, x.array_r[owned]) > 0.01 * s.speed:
            return None
        velocity = stirring(self.fields_at(x), ~self.placement.solid, self.up)
        if velocity is None:
            return None
        values = np.zeros(x.getLocalSize())
        values[owned] = (velocity * ~self.constraints.of[VELOCITY].fixed[:, None])[self.spaces.velocity.owned].ravel()
        return values

    def coarsen(self) -> "System | None":
        mesh = self.problem.mesh.coarser()
        if mesh is None:
            return None
        problem = replace(self.problem, mesh=mesh)
        spaces = build_spaces(problem, self.comm, self.spaces.condense)
        try:
            level = System(problem, spaces)
        except InputError:  # such as wall velocities that it is too coarse to balance
            spaces.destroy()
            return None
        level.options, level.coarse_options = self.coarse_options(level), self.coarse_options
        level.augmentation = AUGMENTATION if level.options else self.augmentation
        most = _CELL_PECLET if level.augmentation else MULTIGRID_CELL_PECLET
        level.load = min(self.load, (most / level.cell_peclet) ** 2)
        level.set_load(1.0)
        return level

    def interpolate(self, other: "System", state: PETSc.Vec, x: PETSc.Vec) -> float:
        transfer.adopt(other.fields_at(state), self.spaces, self.constraints, x)
        return other.load / self.load

    def fields_at(self, x: PETSc.Vec) -> Fields:
        """The whole fields of a state, interior unknowns included."""
        states = (state for _, state in self.cell_states(self.spaces.halo.read(x)))
        return Fields.collect(self.spaces, states, self.scales.reference)

    def destroy(self) -> None:
        self._drop_coarse_spaces()
        for part in (
            *self._operators.values(),
            *self._index_sets.values(),
            *filter(None, [self._pressure_space]),
            self.spaces,
        ):
            part.destroy()
