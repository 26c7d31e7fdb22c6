"""Ownership of the vertices, edges, faces and cells that ranks share."""

import numpy as np

from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import Comm, Exchange


class Entities:
    """The entities of one kind that this rank's cells touch.

    `of_cells` (cells, k) holds local numbers. Entity e is number `index[e]` of those owned by rank `owner[e]`, and
    `counts[r]` is how many rank r owns.
    """

    def __init__(self, comm: Comm, keys: Array) -> None:
        """`keys` (cells, k) name the entities by integers that all ranks agree on."""
        unique, local = np.unique(keys, return_inverse=True)
        self.of_cells = local.reshape(keys.shape)
        # All ranks that touch an entity meet at a rank given by its key; the lowest of them becomes the owner.
        meeting = Exchange(comm, unique % comm.size)
        _, first, which = np.unique(meeting.send(unique), return_index=True, return_inverse=True)
        self.owner = meeting.reply(meeting.sources[first][which])
        owned = self.owner == comm.rank
        self.index = meeting.reply(meeting.send(np.cumsum(owned) - 1)[first][which])
        self.counts = np.array(comm.allgather(int(owned.sum())))

    def __len__(self) -> int:
        return len(self.owner)

    @property
    def total(self) -> int:
        return int(self.counts.sum())

    @property
    def global_ids(self) -> Array:
        return (np.cumsum(self.counts) - self.counts)[self.owner] + self.index


class Pairing:
    """Brings together, from any ranks, the two rows that have the same key."""

    def __init__(self, comm: Comm, keys: Array) -> None:
        """No key (n,) occurs more than twice on all ranks together."""
        self._meeting = Exchange(comm, keys % comm.size)
        arrived = self._meeting.send(keys)
        order = np.argsort(arrived)
        first = np.flatnonzero(np.diff(arrived[order]) == 0)
        self._partner = np.arange(len(arrived))
        self._partner[order[first]], self._partner[order[first + 1]] = order[first + 1], order[first]

    def swap(self, rows: Array) -> Array:
        """For each row (n, ...) its partner's, or its own if it has none. Collective."""
        return self._meeting.reply(self._meeting.send(rows)[self._partner])
