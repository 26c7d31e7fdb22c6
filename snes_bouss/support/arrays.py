"""Array helpers that numpy lacks."""

import ctypes
import sys

import numpy as np

Array = np.ndarray


def distinct(values: Array) -> Array:
    """As np.unique, which in numpy 2 hashes and is ten times slower."""
    ordered = np.sort(values, axis=None)
    return np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])


def return_free_memory() -> None:
    """GNU's C library keeps what work arrays have freed, and does not use it for large blocks."""
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "malloc_trim"):
        library.malloc_trim(0)


def row_ids(rows: Array) -> Array:
    """For non-negative integer rows (n, k), ids (n,) that count from 0 and are equal where the rows are."""
    ids = rows[:, 0].astype(np.int64)
    for column in rows.T[1:]:
        ids = np.unique(ids * (int(column.max(initial=0)) + 1) + column, return_inverse=True)[1]
    return ids


def ramps(counts: Array) -> Array:
    """The ranges 0..count-1, one after another."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def sum_into(size: int, index: Array, values: Array) -> Array:
    """Sum `values` (*index.shape, ...) by index into an array (size, ...)."""
    tail = values.shape[index.ndim :]
    width = int(np.prod(tail, dtype=int))
    sums, places = np.empty((size, width)), index.ravel()
    for k, column in enumerate(values.reshape(index.size, width).T):
        sums[:, k] = np.bincount(places, column, size)
    return sums.reshape(size, *tail)


def best_of_each(group: Array, score: Array) -> Array:
    """The position of the highest score in each group that occurs, by rising group."""
    order = np.lexsort((-score, group))
    return order[np.diff(group[order], prepend=-1) != 0]
