"""A problem's fields as functions of position."""

from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from snes_bouss.fem import mapping
from snes_bouss.forms.discretization import Discretization
from snes_bouss.mesh.locate import Locator
from snes_bouss.support.arrays import Array

_REACH = 0.2  # a finer mesh of a curved domain has nodes outside the coarser one


class ByName:
    """Offers `values` (..., components) as attributes, a scalar's without the last axis."""

    values: dict[str, Array]

    def __getattr__(self, name: str) -> Array:
        if (values := self.__dict__.get("values", {}).get(name)) is None:
            raise AttributeError(f"There is no field '{name}'.")
        return values[..., 0] if values.shape[-1] == 1 else values


@dataclass(eq=False, init=False)
class Fields(ByName):
    """`values` are the coefficients (cells, n, components) on this rank's cells, by field."""

    spaces: Discretization
    values: dict[str, Array]

    def __init__(self, spaces: Discretization, values: dict[str, Array], **changed: Array) -> None:
        """So `dataclasses.replace` takes fields by their names."""
        self.spaces, self.values = (
            spaces,
            values | {name: new.reshape(values[name].shape) for name, new in changed.items()},
        )

    def changed(self, **values: Array) -> "Fields":
        return Fields(self.spaces, self.values, **values)

    def evaluate(self, cells: Array, points: Array) -> Array:
        """Rows with the spaces' `columns`, at one barycentric point in each of `cells`."""
        spaces = self.spaces
        bases = {element: element.values(points) for element in dict.fromkeys(spaces.elements.values())}
        parts = {n: np.einsum("qn,qni->qi", bases[e], self.values[n][cells]) for n, e in spaces.elements.items()}
        if spaces.split and (curved := spaces.mesh.curved[cells]).any():
            parts[spaces.vector][curved] = self._by_piola(cells[curved], points[curved])
        return np.hstack(list(parts.values()))

    def _by_piola(self, cells: Array, points: Array) -> Array:
        """The vector field, as fem/basis.py maps it."""
        element, (shape, nodes) = self.spaces.elements[self.spaces.vector], mapping.shape_of(self.spaces.mesh, cells)
        spans = (nodes - nodes[:, :1]).transpose(0, 2, 1)
        frames = mapping.invert(mapping.piola(spans[:, None] @ shape.gradients(element.nodes)))[0]
        unknowns = self.values[self.spaces.vector][cells]
        on_reference = np.einsum("qn,qnmi,qni->qm", element.values(points), frames, unknowns)
        return np.einsum("qim,qm->qi", mapping.piola(spans @ shape.gradients(points)), on_reference)

    def fits(self, target: Discretization) -> bool:
        """Whether the fields lie in these spaces as they are."""
        own, shared = self.spaces, self.values.keys() & target.fields.keys()
        return target.mesh is own.mesh and all(target.elements[name] is own.elements[name] for name in shared)

    def at_nodes(self, target: Discretization) -> dict[str, Array]:
        """(nodes, components) of the fields that spaces on the same mesh have too."""
        nodes = {}
        for name in (name for name in target.fields if name in self.values):
            own, element, values = self.spaces.elements[name], target.elements[name], self.values[name]
            values = values if element is own else own.values(element.nodes) @ values
            is_mean = target[name].element is not element
            nodes[name] = target[name].at_nodes(values.mean(axis=1, keepdims=True) if is_mean else values)
        return nodes

    def write(self, target: Discretization, x: PETSc.Vec) -> None:
        """Write these fields into a state `x` of any spaces on the same domain. Others stay as they are. Collective."""
        is_mapped = self.spaces.split and target.mesh.midpoints is not None
        if self.fits(target) or (target.mesh is self.spaces.mesh and not (target.split or is_mapped)):
            return target.layout.insert(x, self.at_nodes(target))
        locator, sampled = Locator(self.spaces.mesh, _REACH), {}  # fields on the same nodes share one search
        for name in (name for name in target.fields if name in self.values):
            space, is_cut = target[name], name in target.twins
            if (nodes := (space.element, space.nodes_per_cell, is_cut and name)) not in sampled:
                points = space.points_within() if is_cut else space.points()
                sampled[nodes] = locator.sample(points[space.owned], self.evaluate)
            values, depth = sampled[nodes]
            place = x.array[target.layout.owned[name]].reshape(-1, space.components)
            place[np.isfinite(depth)] = values[np.isfinite(depth), self.spaces.columns[name]]
