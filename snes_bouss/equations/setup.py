"""From a problem and a mesh to its spaces and its pieces of physics."""

from dataclasses import replace

from snes_bouss.forms.data import merged
from snes_bouss.forms.discretization import CONDENSATIONS, Discretization, Scheme
from snes_bouss.forms.field import Field
from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.physics.base import Physics, Setup
from snes_bouss.physics.own_terms import OwnTerms
from snes_bouss.physics.registry import declared, kinds_of
from snes_bouss.problem.coefficients import Coefficients
from snes_bouss.problem.placement import Placement
from snes_bouss.problem.problem import Problem
from snes_bouss.support.parallel import anywhere


def fields_of(problem: Problem) -> list[Field]:
    return [field for kind in kinds_of(problem) for field in kind.fields]


def scheme_of(problem: Problem, dim: int, condense: str | None) -> Scheme:
    """With no more condensation than its physics allows. Interior temperatures can be eliminated only while the heat
    equation is linear in them."""
    scheme, is_linear = (
        Scheme.of(problem, dim, condense),
        not (problem.coefficients().laws.conductivity or problem.terms),
    )
    limits = ["none" if kind.varies_density else kind.condenses for kind in kinds_of(problem)]
    return replace(
        scheme, condense=max(scheme.condense, *limits, "all" if is_linear else "flow", key=CONDENSATIONS.index)
    )


def place(problem: Problem, mesh: DistributedMesh) -> Placement:
    """Collective."""
    kinds = kinds_of(problem)
    for kind in kinds:
        problem = kind.on_mesh(problem, mesh)
    placement = Placement(problem, mesh, declared(problem.physics))
    for kind in kinds:
        kind.place(problem, placement)
    return placement


def cuts_of(problem: Problem, placement: Placement) -> dict:
    return merged([kind.cuts(placement) for kind in kinds_of(problem)])


def set_up(problem: Problem, c: Coefficients, mesh: DistributedMesh, scheme: Scheme) -> Setup:
    """Collective."""
    placement = place(problem, mesh)
    has_fluid = anywhere(mesh.comm, ~placement.solid)
    spaces = Discretization(mesh, scheme, fields_of(problem), cuts_of(problem, placement), has_fluid)
    return Setup(problem, c, spaces, placement, kinds_of(problem))


def pieces_of(setup: Setup) -> list[Physics]:
    """Collective."""
    pieces: list[Physics] = []
    kinds: list[type[Physics]] = [*setup.kinds, OwnTerms]
    for kind in sorted(kinds, key=lambda kind: kind.comes_last):
        pieces.append(kind(setup, pieces))
    return pieces
