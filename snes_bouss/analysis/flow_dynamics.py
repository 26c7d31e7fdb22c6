"""A solver's flow as the plugin's `Dynamics`. The parameter is a factor on the buoyancy, and so on Ra."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from math import sqrt

import numpy as np
from petsc4py import PETSc

from snes_bouss.analysis.slopes import Slopes, slopes_of
from snes_bouss.driver.solver import Solver
from snes_bouss.forms.fields import Fields
from snes_bouss.forms.parameters import Parameters
from snes_bouss.output.solution import Solution
from snes_bouss.physics.base import VELOCITY
from snes_bouss.problem.problem import Problem
from snes_bouss.solvers.bifurcation.dynamics import Dynamics
from snes_bouss.solvers.bifurcation.modes import Mode
from snes_bouss.support import compat, options
from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import global_max

_DIRECT_IN_3D = 120_000  # unknowns up to which hundreds of solves with one LU beat as many by multigrid
_MOST_VECTORS = 120
_STILL = 1e-3  # of the natural speed: slower flow is the discretization's error in a state of rest
_NEARLY_NEUTRAL = 1e-2  # a rate, over the flow's own
_ANCHORED = 0.1  # of a mode's size: other modes hold only the mesh's error of an anchor's pattern
_SPLIT = 1e-2  # the error of a coarse mesh in an eigenvalue, over the rate at which the mode diffuses


class FlowDynamics(Dynamics):
    """Use it with the solver's options in force."""

    def __init__(self, solver: Solver) -> None:
        super().__init__(solver.snes)
        self.solver, self._system, self.buoyancy = solver, solver.system, 1.0
        mesh, self._dim = solver.system.mesh, solver.system.mesh.dim
        # A plane flow under gravity has no symmetry but mirrors, and these repeat no eigenvalue.
        self.may_repeat = mesh.dim == 3 or mesh.periodicity is not None or not solver.system.coefficients.ri
        self.most_neutral = 2 * len(mesh.periodicity.translations) if mesh.periodicity else 0  # a shift and a drift
        self._anchors = [each for each in solver.system.equations.anchors if each.field in solver.system.sizes]
        self.most_neutral += len(self._anchors)
        if self._suits_own_lu():
            pc = self.ksp.getPC()
            pc.reset()  # the memory of its factors is needed for the new ones
            pc.setOperators(*solver.snes.getJacobian()[:2])
            self.ksp = _own_lu(self.ksp)

    def _suits_own_lu(self) -> bool:
        """On one rank in 2D, PETSc's own LU factors as fast as MUMPS, and then solves several times faster."""
        given = options.listed(self.solver.prefix)
        is_default = given.get("bouss_augmentation") is None and self.solver.linear_solver.startswith("direct")
        return is_default and self.comm.size == 1 and self._system.mesh.dim == 2 and self.ksp.getPC().getType() == "lu"

    def set_parameter(self, parameter: float) -> None:
        self.buoyancy = parameter

    @property
    def at(self) -> Parameters:
        return Parameters(buoyancy=self.buoyancy)

    @property
    def vectors(self) -> int:  # type: ignore[override]
        """The faster the flow, the more internal waves decay at nearly the same slow rate."""
        s = self._system.scales
        return int(np.clip(max(s.peclet, s.reynolds) * sqrt(self.buoyancy) / 100, super().vectors, _MOST_VECTORS))

    def residual(self, x: PETSc.Vec, f: PETSc.Vec) -> None:
        self._system.residual(x, f, self.at)

    def linearize(self, x: PETSc.Vec, shift: float) -> None:
        self.ksp.setOperators(*self._system.jacobian(x, self.at, shift))

    def mass(self) -> PETSc.Mat:
        if self._system.equations.flow.compresses:
            self.linearize(self.solver.x, 1 / self._system.time_scale())
        return self._system.exact_mass_matrix()

    def destroy(self) -> None:
        if self.ksp != self.snes.getKSP():
            self.ksp.destroy()
        super().destroy()

    def frequency(self, x: PETSc.Vec) -> float:
        """From the shear where the fluid moves. Measured at the onset of oscillation in cavities of Pr 0.02 to 10,
        tall, square and lid-driven, the frequency is 0.2 to 0.6 times its mean by kinetic energy. The second mean is
        for a thin, fast layer in a large, slow flow."""
        slopes, c, s = slopes_of(self._system.fields_at(x, self.at)), self._system.coefficients, self._system.scales
        energy = slopes.volumes * (slopes.values[:, : self._dim] ** 2).sum(axis=1)
        shear = (slopes.gradients[:, : self._dim] ** 2).sum(axis=(1, 2))
        total, first, second = self.comm.allreduce(np.array([energy @ shear**power for power in range(3)]))
        sheared = max(0.6 * sqrt(first / total), 0.15 * sqrt(second / first)) if first > 0 else 0.0
        return max(sheared, 1.5 * self._natural_speed() / s.length, 800 * min(c.nu, c.kappa) / s.length**2)

    def _natural_speed(self) -> float:
        s = self._system.scales
        return max(s.speed * sqrt(self.buoyancy), self._system.coefficients.kappa / s.length)

    def sizes(self, x: PETSc.Vec) -> Array:
        least = {name: 1e-3 * size for name, size in self._system.sizes.items()} | {
            VELOCITY: 0.3 * self._natural_speed()
        }
        extents = self._system.extents(x.array_r)
        return self._system.by_field({name: max(extents[name], least[name]) for name in least}, np.inf)

    def _top_speed(self, x: PETSc.Vec) -> float:
        return self._system.extents(x.array_r)[VELOCITY]

    def is_trivial(self, x: PETSc.Vec) -> bool:
        return self._top_speed(x) < _STILL * self._natural_speed()

    def spread(self, x: PETSc.Vec, mode: Mode) -> float:
        """An eigenvalue is what is left of a mode's drive after diffusion, so its error goes with the latter, however
        near to zero it lies. A mode that a heavy solid holds back diffuses slowly, and is known that much better."""
        if not self.may_repeat:
            return 0.0
        shape, lost, held = slopes_of(self.fields_of(x, mode.vector.real)), [], []
        groups = (np.split(part, range(self._dim, part.shape[1]), axis=1) for part in (shape.values, shape.gradients))
        for own, values, gradients in zip(self._system.equations.outline.at_rest.values(), *groups, strict=True):
            lost.append(own.diffusivity * (gradients**2).sum(axis=(1, 2)) + own.decay * (values**2).sum(axis=1))
            held.append(own.capacity * (values**2).sum(axis=1))
        losses, contents = self.comm.allreduce(np.array([lost, held]) @ shape.volumes)
        return _SPLIT * float(min(losses[contents > 0] / contents[contents > 0], default=0.0))

    def is_neutral(self, x: PETSc.Vec, mode: Mode) -> bool:
        """A pattern may lie anywhere along a periodic box, and between slip walls it may drift or spin freely.

        The mesh spoils such a symmetry slightly, so these modes are told by their shape as well as by their rate.
        """
        if self._is_anchored(mode):
            return True
        rate = abs(mode.eigenvalue) * self._system.scales.length / self._natural_speed()
        if rate > _NEARLY_NEUTRAL:
            return False
        shape = slopes_of(self.fields_of(x, mode.vector.real))
        if self._is_rigid_motion(shape):
            return True
        periodicity = self._system.mesh.periodicity
        if periodicity is None:
            return False
        base = slopes_of(self._system.fields_at(x, self.at))
        drifts = [
            np.broadcast_to(np.pad(way, (0, base.values.shape[1] - len(way))), base.values.shape)
            for way in periodicity.translations
        ]
        shifts = [] if self.is_trivial(x) else [base.gradients @ way for way in periodicity.translations]
        return bool(shifts) and self._is_made_of(shape, shifts + drifts, x)

    def _is_anchored(self, mode: Mode) -> bool:
        """Whether it is a rigid motion or a shift of a scalar's level, which decays only as an anchor draws it
        back. Every other mode conserves those."""
        if not self._anchors:
            return False
        change = self.solver.x.duplicate()
        change.setArray(mode.vector.real)
        nodes, sizes = self._system.state(change).nodes, self._system.sizes
        change.destroy()
        parts = [global_max(self.comm, a.amount(nodes[a.field]) * a.pattern) / sizes[a.field] for a in self._anchors]
        return max(parts) > _ANCHORED * max(global_max(self.comm, nodes[name]) / sizes[name] for name in sizes)

    def _is_rigid_motion(self, shape: Slopes) -> bool:
        gradients = shape.gradients[:, : self._dim]
        strain = shape.volumes @ ((gradients + gradients.transpose(0, 2, 1)) ** 2).sum(axis=(1, 2))
        strain, energy = self.comm.allreduce(
            np.array([strain, shape.volumes @ (shape.values[:, : self._dim] ** 2).sum(axis=1)])
        )
        return bool(strain * self._system.scales.length**2 < 1e-2 * energy)

    def _is_made_of(self, shape: Slopes, parts: list[Array], x: PETSc.Vec) -> bool:
        """Whether a sum of `parts`, each like its values, holds nearly all of the shape."""
        scales = np.append(np.full(self._system.mesh.dim, self._top_speed(x)), list(self._system.sizes.values())[1:])
        weights = np.sqrt(shape.volumes)[:, None] / scales
        rows = np.array([(weights * part).ravel() for part in (shape.values, *parts)])
        gram = self.comm.allreduce(rows @ rows.T)
        lengths = np.sqrt(np.maximum(gram.diagonal(), 1e-300))
        gram /= np.outer(lengths, lengths)
        return bool(gram[0, 1:] @ np.linalg.lstsq(gram[1:, 1:], gram[1:, 0], rcond=1e-8)[0] > 0.9)

    def fields_of(self, x: PETSc.Vec, change: Array) -> Fields:
        """The fields of a real disturbance of x. Condensed unknowns depend on the state, so they are differenced."""
        state, step = x.copy(), 1e-4
        base = self._system.fields_at(x, self.at)
        state.array[:] += step * change
        moved = self._system.fields_at(state, self.at)
        state.destroy()
        return Fields(base.spaces, {name: (moved.values[name] - values) / step for name, values in base.values.items()})


def _own_lu(like: PETSc.KSP) -> PETSc.KSP:
    ksp = PETSc.KSP().create(like.getComm())
    settings = {"ksp_type": "fgmres", "pc_type": "lu", "pc_factor_mat_solver_type": "petsc"}
    settings["pc_factor_zeropivot"] = "1e-300"  # its default takes the small pressure diagonal for zero
    ksp.setOptionsPrefix(prefix := f"{like.getOptionsPrefix() or ''}st_")
    ksp.setTolerances(*like.getTolerances())
    with options.defaults(options.prefixed(prefix, settings)):
        ksp.setFromOptions()
    return ksp


@contextmanager
def dynamics_of(solver: Solver, solution: Solution | None = None) -> Iterator[FlowDynamics]:
    """The dynamics at the solver's state, or at a `solution` on another mesh. Their `solver` may be a twin."""
    with ExitStack() as stack:
        changes = _changes_needed(solver)
        if solution is not None and solution.problem.mesh == solver.system.problem.mesh:
            solution = None
        if changes or solution:
            stack.enter_context(options.overrides(options.prefixed(solver.prefix, changes)))
            solver = stack.enter_context(twin_of(solver, solution or solver.evaluate()))
        stack.enter_context(solver.options())
        dynamics = FlowDynamics(solver)
        stack.callback(dynamics.destroy)
        yield dynamics


def _changes_needed(solver: Solver) -> options.Options:
    """Condensing the temperature leaves no exact mass matrix. And in 3D, LU pays on a larger mesh than it does in a
    steady solve, unless the user has asked for multigrid."""
    changes = {"bouss_condense": "flow"} if solver.system.spaces.eliminated else {}
    with solver.options():
        named = (options.Reader(solver.prefix).text("bouss_solver") or "").lower()
    small = solver.x.getSize() <= _DIRECT_IN_3D and compat.has_package("mumps")
    if solver.linear_solver.startswith("multigrid") and "multigrid" not in named and small:
        changes["bouss_solver"] = ",".join(filter(None, (named, "direct")))
    return changes


def twin_of(solver: Solver, solution: Solution, problem: Problem | None = None) -> Solver:
    """A new solver with the options of `solver`, at this solution. `problem` may state it on another mesh."""
    twin = Solver(problem or solution.problem, solver.given_options, prefix=solver.prefix, comm=solver.comm)
    twin.requested_mesh = solver.requested_mesh
    if solution.coefficients.temperature != twin.system.coefficients.temperature:
        twin.system.restate(twin.problem, solution.coefficients.temperature)
    twin.start_from(replace(solution, scales=twin.system.scales))  # as it is, not rescaled
    return twin
