"""What a piece of physics may declare. Every part has a default that does nothing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np

from snes_bouss.fem.facets import Facets
from snes_bouss.fem.mapping import Points
from snes_bouss.forms.anchor import Anchor
from snes_bouss.forms.constraints import Constraint
from snes_bouss.forms.discretization import Discretization
from snes_bouss.forms.distant import Distant
from snes_bouss.forms.field import Field, FieldScale
from snes_bouss.forms.parameters import Parameters
from snes_bouss.forms.point import Data, Point
from snes_bouss.forms.term import Term
from snes_bouss.forms.weak_form import State, WeakForm
from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.physics.scales import Scales
from snes_bouss.problem.coefficients import Coefficients
from snes_bouss.problem.placement import Placement
from snes_bouss.problem.problem import Problem
from snes_bouss.problem.settings import Setting
from snes_bouss.support.arrays import Array

VELOCITY, PRESSURE, TEMPERATURE = "velocity", "pressure", "temperature"  # the fields that every problem has
FLOW, HEAT = "flow", "heat"  # their equations

_Kind = TypeVar("_Kind", bound="Physics")


@dataclass(frozen=True, eq=False)
class Setup:
    """A problem on one mesh, with the `kinds` of physics that it has."""

    problem: Problem
    coefficients: Coefficients
    spaces: Discretization
    placement: Placement
    kinds: Sequence[type["Physics"]]


class Physics:
    """The class says what is needed before there is a mesh. An instance belongs to one mesh, and never changes.

    Where two pieces declare the same name, the later wins. All methods of an instance are collective, but for
    `in_cells`.
    """

    title: ClassVar[str] = ""  # of its options in the help
    settings: ClassVar[Sequence[Setting]] = ()
    fields: ClassVar[Sequence[Field]] = ()
    point: ClassVar[type[Point]] = Point  # a subclass adds to the quantities that all terms see, or changes them
    condenses: ClassVar[str] = "flow"  # the most that Scott-Vogelius may eliminate; see Scheme
    varies_viscosity: ClassVar[bool] = False  # smoothly in space, which needs the symmetric stress
    varies_density: ClassVar[bool] = False  # so that the velocity has a divergence
    comes_last: ClassVar[bool] = False  # after the user's own physics and terms, as it builds on all equations

    @classmethod
    def applies(cls, problem: Problem) -> bool:
        """By default, if the problem states a setting that only this piece knows."""
        return any(s.name in part.more for scope, _, part in problem.parts() for s in cls.settings if s.scope == scope)

    @classmethod
    def completed(cls, problem: Problem) -> Problem:
        """The problem with what this piece implies. Raises InputError if it cannot have this piece."""
        return problem

    @classmethod
    def thinning(cls, problem: Problem) -> float:
        """The factor on Ra that would make the heat's layers as thin as this piece's, for a built-in mesh."""
        return 1.0

    @classmethod
    def on_mesh(cls, problem: Problem, mesh: DistributedMesh) -> Problem:
        """The problem with the walls and regions that this piece implies, once the mesh's are known. Collective."""
        return problem

    @classmethod
    def place(cls, problem: Problem, placement: Placement) -> None:
        """Check the walls and regions on the mesh, or put some in terms of earlier pieces. Collective."""

    @classmethod
    def cuts(cls, placement: Placement) -> dict[str, Array]:
        """By field, the mask (cells, d + 1) of the facets across which it may jump."""
        return {}

    def __init__(self, setup: Setup, earlier: Sequence["Physics"]) -> None:
        self.setup, self._earlier = setup, tuple(earlier)
        self.problem, self.coefficients = setup.problem, setup.coefficients
        self.spaces, self.placement = setup.spaces, setup.placement
        self.mesh, self.comm = setup.spaces.mesh, setup.spaces.mesh.comm

    def earlier(self, kind: type[_Kind]) -> _Kind:
        return next(piece for piece in self._earlier if isinstance(piece, kind))

    # The equations

    def terms(self) -> list[Term]:
        return []

    def constraints(self) -> dict[str, Constraint]:
        """By default, its fields are fixed only where they have no meaning, at zero."""
        return {field.name: self._only_where_meaningful(field) for field in self.fields}

    def _only_where_meaningful(self, field: Field) -> Constraint:
        space = self.spaces[field.name]
        fixed = ~space.touching(~self.placement.solid) if field.fluid_only else np.zeros(space.size, bool)
        return Constraint(fixed, lambda _: np.zeros((space.size, space.components)))

    def walls(self) -> Array:
        """The mask (cells, d + 1) of the facets on which it has terms."""
        return np.zeros_like(self.placement.sheets)

    def distants(self) -> list[Distant]:
        return []

    def anchors(self, form: WeakForm, scales: Scales) -> list[Anchor]:
        return []

    # What the terms ask for: `at.data(name)`, and `at.numbers[name]`

    def materials(self) -> dict[str, Array]:
        """Data (cells,) that hold in the cells and on their walls."""
        return {}

    def in_cells(self, cells: Array, points: Points, time: float) -> Data:
        """Data at the points of some cells: (q, cells), or (cells,), or a number."""
        return {}

    def on_walls(self, facets: Facets, time: float) -> dict[str, Array]:
        """Data (facets, q), on the walls of all pieces."""
        return {}

    def numbers(self, at: Parameters, scales: Scales) -> dict[str, Any]:
        return {}

    # Sizes

    def rescaled(self, scales: Scales, form: WeakForm) -> Scales:
        """If it drives the flow or holds it back. The form has its data, but no numbers yet."""
        return scales

    def field_scales(self, form: WeakForm, scales: Scales) -> dict[str, FieldScale]:
        """By default, its fields are of size 1 and diffuse as heat does."""
        return {field.name: scales.of_scalar(1.0, self.coefficients.kappa) for field in self.fields}

    # Answers

    def reference_lift(self, numbers: Mapping[str, Any]) -> float:
        """The upward force that the terms leave out, as they count its fields from their references."""
        return 0.0

    def fault(self, low: float, high: float) -> str:
        """Why its laws do not hold for fluid with this range of temperature, if they do not."""
        return ""

    def doubts(self, start: tuple[float, float], stores_heat: bool) -> list[str]:
        """Warnings about the problem. `start` is the range of temperature with which a run in time begins, and is
        otherwise empty. `stores_heat` says whether the answer depends on heat capacities."""
        return []

    def results(self, form: WeakForm, state: State) -> dict[str, Any]:
        """Keys of the summary, which are attributes of the Solution too: numbers, or dicts of them by name."""
        return {}
