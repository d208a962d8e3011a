"""A fill-reducing order from the coordinates: nested dissection."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from ..arrays import Array, Sparse, csr, entry_rows, row_counts, with_entries

_SMALLEST = 4000  # below this, the factoriser's own order is as good
_LEAF = 8
_DENSE_LEAF = 160
_CACHED = 1000  # places, whose values fit a processor's cache


@dataclass(frozen=True, eq=False)
class Ordering:
    """`order` is None where the factoriser should choose. `fill` estimates the entries of one factor."""

    order: Array | None
    fill: float


def dissect(matrix: Sparse, xy: Array | None, *, symmetric: bool = False) -> Ordering:
    """Halve the map again and again, and number each cut after the two halves that it separates."""
    n = matrix.shape[0]
    if xy is None or n < _SMALLEST:
        return Ordering(None, float(matrix.nnz))
    key = _keys(*_cuts(matrix, xy, _LEAF, symmetric))
    sizes = np.bincount(key)
    if sizes.max() > n / 4:  # the links do not follow the map
        return Ordering(None, float(matrix.nnz))
    # Each cut becomes a dense block, with a border a few times its own length.
    return Ordering(np.argsort(key, kind="stable"), matrix.nnz + 4.0 * float(np.square(sizes, dtype=float).sum()))


def dissect_in_blocks(matrix: Sparse, xy: Array | None, *, symmetric: bool) -> tuple[Array, Array]:
    """An order, and the edges in it of blocks that are worth treating as dense.

    A block is a cut, or a small piece of the map between cuts.
    """
    n = matrix.shape[0]
    if n <= 2 * _DENSE_LEAF:
        return np.arange(n), np.array([0, n])

    def keys(coordinates: Array) -> tuple[Array, Array]:
        return _keys(*_cuts(matrix, coordinates, _DENSE_LEAF, symmetric)), coordinates

    def largest(found: tuple[Array, Array]) -> int:
        return int(np.bincount(found[0]).max())

    found = None if xy is None else keys(xy)
    if found is None or largest(found) > _DENSE_LEAF + 3 * matrix.nnz**0.5:  # the links do not follow the map
        by_links = keys(_layout(matrix))
        found = by_links if found is None else min(found, by_links, key=largest)
    key, coordinates = found
    order = np.lexsort((_along(key, coordinates), key))
    return order, np.flatnonzero(np.diff(key[order], prepend=-1, append=-1))


def patch(matrix: Sparse, xy: Array | None, size: int) -> Array:
    """The rows of about `size` places, in two compact pieces of the map that lie far apart."""
    depth = max(round(np.log2(2 * matrix.shape[0] / size)), 1)
    leaf = _halve(_layout(matrix) if xy is None else xy, depth)
    return np.flatnonzero((leaf == 2**depth // 5) | (leaf == 2**depth * 4 // 5))


def by_position(xy: Array) -> Array:
    """An order in which near places are mostly near in memory too, which large sparse products depend on for speed."""
    return np.argsort(_halve(xy, max(int(np.log2(len(xy) / _CACHED)), 0)), kind="stable")


def _cuts(matrix: Sparse, xy: Array, leaf_size: int, symmetric: bool) -> tuple[Array, Array]:
    """Each place's leaf, and the height above the leaves of the cut that it lies on, or zero."""
    n = matrix.shape[0]
    depth = int(np.ceil(np.log2(n / leaf_size)))
    leaf = _halve(xy, depth)
    ours, theirs = np.repeat(leaf, row_counts(matrix)), leaf[matrix.indices]
    forward, backward = ours < theirs, (ours > theirs) & (not symmetric)
    del ours, theirs
    a, b = entry_rows(matrix), matrix.indices
    a, b = np.append(a[forward], b[backward]), np.append(b[forward], a[backward])
    # A link is cut at the highest bit in which the leaves of its ends differ.
    height = np.frexp(leaf[a] ^ leaf[b])[1].astype(np.int8)
    by_height = np.argsort(height, kind="stable")
    starts = np.searchsorted(height[by_height], np.arange(depth + 2))
    cut_at = np.zeros(n, dtype=np.int64)
    for level in range(depth, 0, -1):
        links = by_height[starts[level] : starts[level + 1]]
        left, right = a[links], b[links]
        live = (cut_at[left] == 0) & (cut_at[right] == 0)
        cut_at[_cover(left[live], right[live], n)] = level
    return leaf, cut_at


def _keys(leaf: Array, cut_at: Array) -> Array:
    """Numbers that put each cut just after the last leaf below it."""
    return (leaf | ((1 << cut_at) - 1)) * (cut_at.max() + 1) + cut_at


def _along(key: Array, xy: Array) -> Array:
    """Each place's position on the longer side of its block. In that order, a piece meets a cut in one stretch."""
    sizes = np.maximum(np.bincount(key), 1)
    x, y = (axis - (np.bincount(key, axis) / sizes)[key] for axis in xy.T)
    return np.where((np.bincount(key, x * x) >= np.bincount(key, y * y))[key], x, y)


def _layout(matrix: Sparse) -> Array:
    """Coordinates from the links alone: how much nearer a place is to one end of its component than to the other."""
    links = with_entries(matrix, np.ones(matrix.nnz))
    links = csr(links.maximum(links.T))
    component = scipy.sparse.csgraph.connected_components(links, directed=False)[1]
    lasts = np.cumsum(np.bincount(component)) - 1

    def steps_from_highest(score: Array) -> Array:
        return scipy.sparse.csgraph.dijkstra(links, indices=np.lexsort((score, component))[lasts], min_only=True)

    west = steps_from_highest(steps_from_highest(component))
    east = steps_from_highest(west)
    south = steps_from_highest(np.minimum(west, east))
    north = steps_from_highest(np.minimum(np.minimum(west, east), south))
    return np.column_stack([west - east + 2 * (west.max() + 1) * component, south - north])


def _halve(xy: Array, depth: int) -> Array:
    """The leaf of each point in a tree of median splits along the longer side."""
    n = len(xy)
    size = -(-n // 2**depth) * 2**depth
    # Repeating some points makes every block of a level the same size, so one call splits them all.
    members = np.append(np.arange(n), np.linspace(0, n - 1, size - n).astype(int)).astype(np.int32)
    x, y = (np.asarray(axis - axis.mean(), dtype=np.float32) for axis in xy.T)
    x, y = x[members], y[members]
    for level in range(depth):  # x and y move with their members, so that each level reads memory in order
        xs, ys = x.reshape(2**level, -1), y.reshape(2**level, -1)
        wide = np.ptp(xs, axis=1) >= np.ptp(ys, axis=1)
        split = np.argpartition(np.where(wide[:, None], xs, ys), xs.shape[1] // 2, axis=1)
        moved = (split + np.arange(0, size, xs.shape[1])[:, None]).ravel()
        members, x, y = members.take(moved), x.take(moved), y.take(moved)
    leaf = np.empty(n, dtype=np.int32)
    leaf[members] = np.arange(size) // (size >> depth)
    return leaf


def _cover(left: Array, right: Array, n: int) -> Array:
    """Few nodes that touch every cut link: the end with more of them, less any that prove needless."""
    load = np.bincount(left, minlength=n) + np.bincount(right, minlength=n)
    chosen = np.zeros(n, dtype=bool)
    chosen[np.where(load[left] >= load[right], left, right)] = True
    for side, other in ((left, right), (right, left)):
        needed = side[~chosen[other]]
        chosen[side] = False
        chosen[needed] = True
    return np.flatnonzero(chosen)
