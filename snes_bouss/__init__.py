"""Steady natural convection as a PETSc SNES plugin. The names in `__all__` are the public ones.

They load on first use, so that importing the package does not start PETSc.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from snes_bouss.analysis.accuracy import refine_until
    from snes_bouss.analysis.branch import Branch, branch
    from snes_bouss.analysis.critical import critical
    from snes_bouss.analysis.sensitivity import Sensitivity, sensitivity
    from snes_bouss.analysis.settle import settle
    from snes_bouss.analysis.settled import Settled
    from snes_bouss.analysis.stability import Verdict, stability
    from snes_bouss.analysis.time import Evolution, evolve
    from snes_bouss.driver.solver import Solver, solve
    from snes_bouss.forms.field import Field
    from snes_bouss.forms.term import Term
    from snes_bouss.mesh.source import Mesh
    from snes_bouss.output.solution import Solution
    from snes_bouss.physics.base import Physics
    from snes_bouss.physics.transport.transported import Transported
    from snes_bouss.problem.fluids import Fluid
    from snes_bouss.problem.laws import Laws
    from snes_bouss.problem.problem import Problem
    from snes_bouss.problem.settings import Setting
    from snes_bouss.problem.walls import Region, Wall
    from snes_bouss.solvers.bifurcation.branches import find_critical, follow_branch
    from snes_bouss.solvers.bifurcation.dynamics import Dynamics
    from snes_bouss.solvers.bifurcation.spectrum import rightmost_modes
    from snes_bouss.solvers.nonlinear.anderson import Anderson
    from snes_bouss.solvers.nonlinear.chord import Chord
    from snes_bouss.solvers.nonlinear.continuation import Continuation
    from snes_bouss.solvers.nonlinear.damped_newton import DampedNewton
    from snes_bouss.solvers.nonlinear.picard import Picard
    from snes_bouss.solvers.nonlinear.pseudo_transient import PseudoTransient
    from snes_bouss.solvers.preconditioners.pcd import PCD
    from snes_bouss.solvers.preconditioners.two_level import TwoLevel
    from snes_bouss.solvers.protocol import Callbacks, CoarseSpace, PressureOperators, attach
    from snes_bouss.support.errors import InputError

__version__ = "0.1.0"
__all__ = [
    "PCD",
    "Anderson",
    "Branch",
    "Callbacks",
    "Chord",
    "CoarseSpace",
    "Continuation",
    "DampedNewton",
    "Dynamics",
    "Evolution",
    "Field",
    "Fluid",
    "InputError",
    "Laws",
    "Mesh",
    "Physics",
    "Picard",
    "PressureOperators",
    "Problem",
    "PseudoTransient",
    "Region",
    "Sensitivity",
    "Setting",
    "Settled",
    "Solution",
    "Solver",
    "Term",
    "Transported",
    "TwoLevel",
    "Verdict",
    "Wall",
    "attach",
    "branch",
    "critical",
    "evolve",
    "find_critical",
    "follow_branch",
    "refine_until",
    "rightmost_modes",
    "sensitivity",
    "settle",
    "solve",
    "stability",
]
_MODULES = {
    "analysis.accuracy": ("refine_until",),
    "analysis.stability": ("Verdict", "stability"),
    "analysis.branch": ("Branch", "branch"),
    "analysis.critical": ("critical",),
    "solvers.bifurcation.dynamics": ("Dynamics",),
    "solvers.bifurcation.spectrum": ("rightmost_modes",),
    "solvers.bifurcation.branches": ("find_critical", "follow_branch"),
    "analysis.sensitivity": ("Sensitivity", "sensitivity"),
    "analysis.settle": ("settle",),
    "analysis.settled": ("Settled",),
    "analysis.time": ("Evolution", "evolve"),
    "solvers.nonlinear.chord": ("Chord",),
    "support.errors": ("InputError",),
    "forms.field": ("Field",),
    "physics.base": ("Physics",),
    "physics.transport.transported": ("Transported",),
    "problem.settings": ("Setting",),
    "mesh.source": ("Mesh",),
    "problem.fluids": ("Fluid",),
    "problem.problem": ("Problem",),
    "problem.walls": ("Region", "Wall"),
    "problem.laws": ("Laws",),
    "forms.term": ("Term",),
    "output.solution": ("Solution",),
    "driver.solver": ("Solver", "solve"),
    "solvers.nonlinear.anderson": ("Anderson",),
    "solvers.nonlinear.continuation": ("Continuation",),
    "solvers.nonlinear.damped_newton": ("DampedNewton",),
    "solvers.preconditioners.pcd": ("PCD",),
    "solvers.nonlinear.picard": ("Picard",),
    "solvers.protocol": ("Callbacks", "CoarseSpace", "PressureOperators", "attach"),
    "solvers.nonlinear.pseudo_transient": ("PseudoTransient",),
    "solvers.preconditioners.two_level": ("TwoLevel",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            import_module(f"{__name__}.support.installation").load_petsc()
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
