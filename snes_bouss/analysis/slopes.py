"""The fields that evolve, as a value and a slope on each cell: enough to judge their rates and patterns."""

from dataclasses import dataclass

import numpy as np

from snes_bouss.forms.fields import Fields
from snes_bouss.mesh import simplex
from snes_bouss.support.arrays import Array

_SPREAD = 0.6  # the size of the simplex of samples, over the cell's


@dataclass(frozen=True, eq=False)
class Slopes:
    """On this rank's cells: `values` (cells, k) and `gradients` (cells, k, d), of the velocity and then the scalars."""

    volumes: Array
    values: Array
    gradients: Array


def slopes_of(fields: Fields) -> Slopes:
    corners = fields.spaces.mesh.corners
    count, dim = len(corners), corners.shape[2]
    points = _SPREAD * np.eye(dim + 1) + (1 - _SPREAD) / (dim + 1)
    rows = fields.evaluate(np.repeat(np.arange(count), dim + 1), np.tile(points, (count, 1)))
    samples = np.delete(rows, dim, axis=1).reshape(count, dim + 1, rows.shape[1] - 1)
    rises = (samples[:, 1:] - samples[:, :1]).transpose(0, 2, 1) / _SPREAD
    return Slopes(simplex.volumes(corners), samples.mean(axis=1), rises @ np.linalg.inv(simplex.jacobians(corners)))
