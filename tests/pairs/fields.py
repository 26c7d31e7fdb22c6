"""Integrals of the fields in a VTU file, with nothing of the product's own."""

import base64
from dataclasses import dataclass
from itertools import product
from xml.etree import ElementTree

import numpy as np

from tests.pairs.box import faces_of, measures

_TYPES = {"Float64": "<f8", "Int64": "<i8", "UInt8": "u1"}


@dataclass
class Samples:
    """Values at quadrature points, (simplices, points, ...)."""

    weights: np.ndarray
    points: np.ndarray
    temperature: np.ndarray
    velocity: np.ndarray
    outward: np.ndarray | None = None  # the velocity's normal part, on a boundary

    def integral(self, values):
        return float((self.weights * values).sum())

    def mean(self, values, where=True):
        return self.integral(values * where) / self.integral(where)


class Fields:
    """In the box's own frame and temperature scale, whatever the statement. The cells must be straight."""

    def __init__(self, path, box, how):
        arrays = {node.get("Name"): _decode(node) for node in ElementTree.parse(path).iter("DataArray")}
        self._box, dim = box, box.dim
        self.time = arrays.get("TimeValue", [None])[0]
        nodes = arrays["connectivity"].reshape(len(arrays["offsets"]), -1)
        self._points = how.turn(arrays["points"].reshape(-1, 3)[:, :dim] - how.origin, back=True)[nodes]
        self.velocity = how.turn(arrays["velocity"].reshape(-1, 3)[:, :dim], back=True)[nodes]
        self.temperature = arrays["temperature"][nodes] - how.zero
        self.solid = arrays.get("region block", np.zeros(len(nodes))).astype(bool)

        self._degree = next(k for k in range(1, 9) if len(_powers(dim, k)) == nodes.shape[1])
        first = self._points[0] - self._points[0, 0]
        shares = first @ np.linalg.inv(first[1 : dim + 1])
        self._to_nodes = np.linalg.inv(self._monomials(np.column_stack([1 - shares.sum(axis=1), shares])))
        self.cells = self._sample(np.arange(len(nodes)), range(dim + 1))

    def _monomials(self, barycentric):
        return (barycentric[:, None] ** _powers(self._box.dim, self._degree)).prod(axis=2)

    def _sample(self, cells, corners):
        at, weights = _quadrature(len(corners) - 1, self._degree + 2)
        basis = self._monomials(at @ np.eye(self._box.dim + 1)[list(corners)]) @ self._to_nodes
        points = basis @ self._points[cells]
        weights = measures(self._points[cells][:, list(corners)])[:, None] * weights * self._box.girth(points)
        return Samples(weights, points, self.temperature[cells] @ basis.T, basis @ self.velocity[cells])

    def on(self, boundary):
        """Samples on an outer boundary."""
        parts = []
        for corners in faces_of(self._box.dim):
            names, normals = self._box.outer_faces(self._points[:, corners])
            part = self._sample(np.flatnonzero(names == boundary), corners)
            part.outward = np.einsum("fqd,fd->fq", part.velocity, normals[names == boundary])
            parts.append(vars(part).values())
        return Samples(*map(np.concatenate, zip(*parts, strict=True)))


def _decode(node):
    if node.get("format") == "ascii":
        return np.array(node.text.split(), float)
    return np.frombuffer(base64.b64decode(node.text)[8:], _TYPES[node.get("type")])


def _powers(dim, degree):
    return np.array([powers for powers in product(range(degree + 1), repeat=dim + 1) if sum(powers) == degree])


def _quadrature(dim, n):
    """Gauss's points on a cube that is collapsed to a simplex: barycentric points, and weights that sum to 1."""
    line, line_weights = np.polynomial.legendre.leggauss(n)
    points, weights = np.ones((1, 1)), np.ones(1)
    for k in range(dim):
        points = np.vstack([np.column_stack([s * points, np.full(len(points), 1 - s)]) for s in (1 + line) / 2])
        weights = np.outer(line_weights * (1 + line) ** k, weights).ravel()
    return points, weights / weights.sum()
