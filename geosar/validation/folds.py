"""Dividing the rows into folds."""

from __future__ import annotations

import numbers
from collections.abc import Hashable

import numpy as np
import pandas as pd

from ..arrays import Array
from ..data.design import Design
from ..errors import InputError, check_integer, name_rows
from ..running.tasks import Seed, generator


def assign_folds(design: Design, folds: int | Hashable, blocks: int, seed: Seed) -> tuple[Array, Array]:
    """The fold of each complete row, from zero, and the folds' labels."""
    n = len(design.rows)
    if isinstance(folds, numbers.Real) or (isinstance(folds, str) and folds == "blocks"):
        option, size = ("blocks", blocks) if isinstance(folds, str) else ("folds", folds)
        check_integer(option, size, 2)
        size = int(size)
        if size > n:
            raise InputError(f"`{option}` is {size:,}, but there are only {n:,} complete rows.")
        places = design.layer.places.take(design.rows)
        if option == "blocks":
            places.require_map('`folds="blocks"`')
        # In the order of the map, so that the folds do not depend on the order of the rows.
        order, fold = places.map_order, np.empty(n, dtype=int)
        fold[order] = (
            _blocks(places.points[order], size) if option == "blocks" else generator(seed).permutation(n) % size
        )
        return fold, np.arange(size).astype(object)
    layer = design.layer
    given = layer.lined_up(folds, "folds") if np.ndim(folds) == 1 else layer.column(folds)  # type: ignore[arg-type]
    fold, labels = pd.factorize(given.iloc[design.rows].to_numpy(dtype=object), sort=True)
    if (fold < 0).any():
        raise InputError(f"`folds` gives no fold to {name_rows(design.labels[fold < 0])}. Give every row one.")
    if len(labels) < 2:
        raise InputError("`folds` puts every row in one fold, and cross-validation needs two or more.")
    return fold, np.asarray(labels, dtype=object)


def _blocks(points: Array, size: int) -> Array:
    """Compact blocks of equal counts, by cutting the longer side again and again."""
    block = np.zeros(len(points), dtype=int)
    if size > 1:
        order = np.argsort(points[:, np.ptp(points, axis=0).argmax()], kind="stable")
        first, second = np.split(order, [len(order) * (size // 2) // size])
        block[first] = _blocks(points[first], size // 2)
        block[second] = size // 2 + _blocks(points[second], size - size // 2)
    return block
