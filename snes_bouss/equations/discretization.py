"""The finite element spaces on a mesh: all that does not depend on the physics."""

from snes_bouss.fem import elements
from snes_bouss.fem.layout import Halo, Layout
from snes_bouss.fem.space import Space
from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.support.errors import InputError

VELOCITY, PRESSURE, TEMPERATURE = FIELDS = ("velocity", "pressure", "temperature")

# The elements for velocity, for the pressure in the global system, for the whole pressure, and for temperature
ELEMENTS = {
    "scott-vogelius": (
        elements.split_quadratic,
        elements.constant,
        elements.split_discontinuous_linear,
        elements.split_quadratic,
    ),
    "taylor-hood": (elements.quadratic, elements.linear, elements.linear, elements.quadratic),
    "mini": (elements.linear_and_bubble, elements.linear, elements.linear, elements.quadratic),
}
CONDENSATIONS = ("all", "flow", "none")


class Discretization:
    """`condense` says which of Scott-Vogelius's interior unknowns stay out of the global system: those of `all`
    fields, of the `flow` (velocity and pressure), or `none`. The solution is the same."""

    def __init__(self, mesh: DistributedMesh, element: str | None = None, condense: str = "all") -> None:
        dim = mesh.dim
        self.element = element or ("scott-vogelius" if dim == 2 else "taylor-hood")
        if self.element not in ELEMENTS:
            raise InputError(f"There is no element '{element}'. Use one of {', '.join(ELEMENTS)}.")
        if condense not in CONDENSATIONS:
            raise InputError(f"There is no condensation '{condense}'. Use one of {', '.join(CONDENSATIONS)}.")
        split = self.element == "scott-vogelius"
        if split and dim != 2:
            raise InputError("Quadratic Scott-Vogelius elements are stable in 2D only. Use taylor-hood or mini.")
        self.mesh, self.condense = mesh, condense
        self.condenses_flow = split and condense != "none"
        self.condenses_heat = split and condense == "all"
        velocity, pressure, self.whole_pressure, temperature = (make(dim) for make in ELEMENTS[self.element])
        self.velocity = Space(mesh, velocity, dim, self.condenses_flow)
        self.pressure = Space(mesh, pressure if self.condenses_flow else self.whole_pressure)
        self.temperature = Space(mesh, temperature, 1, self.condenses_heat)
        self.spaces = {VELOCITY: self.velocity, PRESSURE: self.pressure, TEMPERATURE: self.temperature}
        self.layout = Layout(self.spaces)
        self.halo = Halo(self.layout)

    @property
    def unknowns(self) -> dict[str, int]:
        """The sizes of the whole spaces, boundary values included."""
        sizes = {name: space.dimension for name, space in self.spaces.items()}
        sizes[PRESSURE] *= self.whole_pressure.size // self.pressure.element.size
        return sizes

    def destroy(self) -> None:
        self.halo.destroy()
