"""The nodes of one finite element field, numbered across ranks."""

import numpy as np

from snes_bouss.fem.elements import Element
from snes_bouss.fem.mapping import shape_of
from snes_bouss.mesh import simplex
from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.support.arrays import Array, distinct, sum_into
from snes_bouss.support.parallel import Exchange, anywhere


class Space:
    """A field with `components` values per node. If `condensed`, the cells' interior nodes get no number.

    The field may jump across the facets in the mask `cut` (cells, d + 1). `cell_nodes` (cells, n) holds local numbers.
    Node a is number `index[a]` of the `counts[r]` nodes that rank r = `owner[a]` owns.
    """

    def __init__(
        self,
        mesh: DistributedMesh,
        element: Element,
        components: int = 1,
        condensed: bool = False,
        cut: Array | None = None,
    ) -> None:
        self.mesh, self.element, self.components, self._cut = mesh, element, components, cut
        comm, cells = mesh.comm, len(mesh.corners)
        inner = 0 if condensed else element.size - element.outer_size
        own = np.arange(cells * inner)
        kinds = [_on_entities(mesh, dim, count, cut) for dim in range(mesh.dim) if (count := element.shared_nodes(dim))]
        kinds.append((own.reshape(cells, inner), np.full(len(own), comm.rank), own, mesh.cell_counts * inner))

        self.size, self.counts = 0, np.zeros(comm.size, int)
        nodes, indices = [], []
        for of_cells, owner, index, counts in kinds:
            nodes.append(of_cells + self.size)
            indices.append(index + self.counts[owner])
            self.size += len(owner)
            self.counts = self.counts + counts
        self.cell_nodes = np.hstack(nodes)
        self.owner = np.concatenate([kind[1] for kind in kinds])
        self.index = np.concatenate(indices)
        self.owned = self.owner == comm.rank
        self._ghosts = Exchange(comm, self.owner[~self.owned])
        self._ghosted = np.flatnonzero(self.owned)[self._ghosts.send(self.index[~self.owned])]

    @property
    def nodes_per_cell(self) -> int:
        return self.cell_nodes.shape[1]

    @property
    def dimension(self) -> int:
        """The size of the whole space, interior nodes included."""
        hidden = (self.element.size - self.nodes_per_cell) * self.mesh.cell_counts.sum()
        return int(self.components * (self.counts.sum() + hidden))

    @property
    def global_numbers(self) -> Array:
        return (np.cumsum(self.counts) - self.counts)[self.owner] + self.index

    def points(self) -> Array:
        """(nodes, d) coordinates."""
        points = np.empty((self.size, self.mesh.dim))
        shape, nodes = shape_of(self.mesh, slice(None))
        points[self.cell_nodes] = shape.values(self.element.nodes[: self.nodes_per_cell]) @ nodes
        return points

    def points_within(self, last: Array | bool = False) -> Array:
        """Each node, moved a hair into one of its cells, so that it is on the right side of a cut. That is one of the
        cells in the mask `last` only if it has no other."""
        points, centres = self.points(), np.empty((self.size, self.mesh.dim))
        last = np.broadcast_to(last, len(self.cell_nodes))
        for cells in (last, ~last):
            centres[self.cell_nodes[cells]] = self.mesh.corners[cells].mean(axis=1, keepdims=True)
        return points + 1e-7 * (centres - points)

    def shares(self, of_cells: Array) -> Array:
        """(nodes,): a quantity of the cells (cells,), shared evenly among their nodes. Collective."""
        return self.assemble(np.outer(of_cells, np.ones(self.nodes_per_cell)) / self.nodes_per_cell)

    def combine(self, values: Array, operation: np.ufunc = np.add) -> Array:
        """Combine what the ranks hold for each node (nodes, ...), and give all of them the result. Collective."""
        values = values.copy()
        operation.at(values, self._ghosted, self._ghosts.send(values[~self.owned]))
        values[~self.owned] = self._ghosts.reply(values[self._ghosted])
        return values

    def assemble(self, of_cells: Array, cells: Array | slice = slice(None)) -> Array:
        """Sum what cells hold for their nodes (cells, n, ...), over all ranks. Collective."""
        return self.combine(sum_into(self.size, self.cell_nodes[cells], of_cells[:, : self.nodes_per_cell]))

    def at_nodes(self, of_cells: Array) -> Array:
        """(nodes, ...) from what cells hold for their nodes (cells, n, ...), where the cells agree."""
        values = np.zeros((self.size, *of_cells.shape[2:]))
        values[self.cell_nodes] = of_cells[:, : self.nodes_per_cell]
        return values

    def touching(self, mask: Array) -> Array:
        """The nodes (a mask) on given cells (cells,) or facets (cells, d + 1) of any rank. Collective."""
        on_facet = self.element.nodes[: self.nodes_per_cell].T == 0
        touched = np.zeros(self.size, np.int8)
        touched[self.cell_nodes[mask if mask.ndim == 1 else mask @ on_facet]] = 1
        return self.combine(touched, np.maximum) > 0

    def neighbours(self, other: "Space") -> Array:
        """(nodes, 2): how many nodes of `other` share a cell here with each node, and have its owner or another."""
        cuts = [None if space._cut is None else space._cut.tobytes() for space in (self, other)]
        key = "neighbours", *cuts, *((space.element, space.nodes_per_cell) for space in (self, other))
        if key not in self.mesh.memo:
            pairs = distinct(self.cell_nodes[:, :, None] * other.size + other.cell_nodes[:, None])
            mine, theirs = np.divmod(pairs, max(other.size, 1))
            slot = 2 * mine + (self.owner[mine] != other.owner[theirs])
            self.mesh.memo[key] = np.bincount(slot, minlength=2 * self.size).reshape(-1, 2)
        return self.mesh.memo[key]

    def pieces(self, cells: Array, links: Array) -> tuple[Array, int]:
        """Number the connected pieces of the masked cells, which their nodes `links` (cells, k) join. Collective.

        Returns each cell's piece (-1 outside the mask) and the number of pieces.
        """
        comm, nodes = self.mesh.comm, links[cells]
        root = _connect(self.size, nodes)
        label = self.global_numbers
        while True:  # the least label spreads over one rank per pass
            least = label.copy()
            np.minimum.at(least, root, label)
            spread = self.combine(least[root], np.minimum)
            if not anywhere(comm, spread != label):
                break
            label = spread
        labels = distinct(np.concatenate(comm.allgather(distinct(label[nodes[:, 0]]))))
        piece = np.full(len(cells), -1)
        piece[cells] = np.searchsorted(labels, label[nodes[:, 0]])
        return piece, len(labels)


def _on_entities(mesh: DistributedMesh, dim: int, count: int, cut: Array | None) -> tuple[Array, Array, Array, Array]:
    """For `count` nodes inside each vertex, edge or face: their numbers by cell, owners, indices and counts by rank."""
    kind = ("vertices", "edges", "faces")[dim]  # a face has at most one node
    entities = getattr(mesh, kind) if cut is None else getattr(mesh, f"cut_{kind}")(cut)
    along = np.arange(count)
    if dim == 1:  # the cells around an edge must agree on its direction
        backwards = np.diff(mesh.vertex_ids[:, simplex.edges(mesh.dim)]) < 0
        along = np.where(backwards, along[::-1], along)
    of_cells = (entities.of_cells[..., None] * count + along).reshape(-1, entities.of_cells.shape[1] * count)
    index = (entities.index[:, None] * count + np.arange(count)).ravel()
    return of_cells, entities.owner.repeat(count), index, entities.counts * count


def _connect(size: int, groups: Array) -> Array:
    """For each of `size` items, a root shared by all that the rows of `groups` join it to."""
    root = np.arange(size)
    while len(groups):
        roots = root[groups]
        least = roots.min(axis=1, keepdims=True)
        apart = roots != least
        root[roots[apart]] = np.broadcast_to(least, roots.shape)[apart]
        while (root[root] != root).any():
            root = root[root]
        groups = groups[apart.any(axis=1)]
    return root
