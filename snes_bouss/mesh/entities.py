"""Ownership of the vertices, edges and cells that ranks share."""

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
