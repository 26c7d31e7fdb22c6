"""A problem in a box, and the ways of stating it that mean the same."""

from dataclasses import dataclass, field
from zlib import crc32

import numpy as np

from tests.pairs.box import Box


class Degrees(float):
    """A temperature that the problem states. It moves with the zero of the scale, and it bounds the solution."""


class Vector(tuple):
    """A direction or a velocity. It turns with the mesh."""


@dataclass(frozen=True)
class Case:
    seed: int
    number: int
    values: dict[str, str]  # by feature

    def __str__(self):
        return " ".join(f"{feature}={value}" for feature, value in self.values.items())

    def has(self, **values):
        return values.items() <= self.values.items()

    def random(self, purpose):
        """A stream for each purpose, so that a new draw for one leaves the others as they were."""
        return np.random.default_rng([self.seed, self.number, crc32(purpose.encode())])


@dataclass
class Statement:
    """How a problem is put to the command. None of this changes the physics."""

    ranks: int = 1
    zero: float = 0.0  # what is added to all temperatures
    unit: float = 1.0  # of the mesh file
    rotation: np.ndarray | None = None
    origin: np.ndarray | float = 0.0
    numbering: int = 0  # seeds the order of the nodes and the cells
    options: dict = field(default_factory=dict)

    def turn(self, vectors, back=False):
        vectors = np.asarray(vectors, float)
        return vectors if self.rotation is None else vectors @ (self.rotation if back else self.rotation.T)

    def place(self, points):
        return self.turn(points) + self.origin

    def text(self, value):
        if isinstance(value, Vector):
            value = tuple(self.turn(value))
        if isinstance(value, tuple):
            return ",".join(self.text(part) for part in value)
        if isinstance(value, float):
            return repr(float(value + self.zero * isinstance(value, Degrees)))
        return str(value)


class Problem:
    """What the features fill in. `options` go by their names less -bouss_, or by the whole name of PETSc's own."""

    def __init__(self, case):
        self.case, self.box, self.options = case, Box(), {}
        self.random = case.random("problem")
        self.first, self.second = Statement(), Statement()
        self.sign = 1  # -1 if the fluid is cooled, not heated
        self.rayleigh = self.length = self.level = self.difference = 1.0
        self.conductivity = self.capacity = self.expansion = 1.0  # of the fluid, roughly; the capacity is per volume
        self.is_unique = True  # whether it has only one stable state
        self.due_warnings = []  # a pattern for each warning that it must draw
        self.first_leg = {}  # how the options differ in the run that writes a checkpoint for the second statement
        self.restarts = False

    @property
    def is_si(self):
        return "fluid" in self.options

    @property
    def time(self):
        """Of diffusion across the box."""
        return self.length**2 * self.capacity / self.conductivity

    @property
    def speed(self):
        return self.length / self.time

    @property
    def flux(self):
        """That conduction would carry across the box."""
        return self.sign * self.conductivity * self.difference / self.length

    def draw(self, low, high):
        return float(self.random.uniform(low, high))

    def degrees(self, share):
        """0 is the temperature of the surroundings, and 1 that of the wall that drives the flow."""
        return Degrees(self.level + self.sign * self.difference * share)

    def along(self, axis, size):
        return Vector(size * np.eye(self.box.dim)[axis])

    def robin(self, biot, share):
        return biot * self.conductivity / self.length, self.degrees(share)

    def set(self, **options):
        self.options |= options

    def stronger(self, factor):
        """The options that multiply the buoyancy."""
        return {"fluid_gravity": 9.80665 * factor} if self.is_si else {"ra": self.options["ra"] * factor}

    def stated_temperatures(self):
        parts = [part for value in self.options.values() for part in (value if isinstance(value, tuple) else [value])]
        return [part for part in parts if isinstance(part, Degrees)]

    def words(self, how, changes):
        """The command line. A change to None leaves an option out."""
        words = []
        for name, value in (self.options | how.options | changes).items():
            if value is not None:
                words += [name if name[0] == "-" else f"-bouss_{name}", *[how.text(value)] * (value is not True)]
        return words
