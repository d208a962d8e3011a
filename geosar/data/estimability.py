"""Whether the data can tell the coefficients of a design matrix apart."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import scipy

from ..arrays import Array
from ..errors import InputError, count, listing

_COLLINEAR = 1e-9


def check_estimable(X: Array, names: Sequence[str]) -> None:
    """Refuse a design whose coefficients the data cannot tell apart, naming the columns."""
    n, p = X.shape
    if n < p + 2:
        raise InputError(
            f"There are too many terms for the rows: {count(p, 'coefficient')} ({listing(names)}) and "
            f"{count(n, 'complete row')}. Use fewer predictors or more features."
        )
    if empty := [name for name, column in zip(names, X.T) if "]:" in name and not column.any()]:
        raise InputError(
            f"No fitted row has the combination {listing(empty)}, so it can have no coefficient. Merge categories, "
            "or take the interaction out."
        )
    if (first := next(_redundant(X), None)) is None:
        return
    if np.ptp(X[:, first]) == 0:
        raise InputError(
            f"{names[first]!r} is constant ({X[0, first]:g}) in the fitted rows. Take it out of the predictors."
        )
    scaled = _unit_columns(X[:, : first + 1])
    shares = np.abs(np.linalg.lstsq(scaled[:, :first], scaled[:, first], rcond=None)[0])
    partners = [names[i] for i in np.flatnonzero(shares > 1e-6).tolist()] or list(names[:first])
    remedy = "Take one of them out of the predictors."
    if names[first].startswith(("cr(", "cc(", "cs(")) and "constraints" not in names[first]:
        remedy = "This spline holds a constant of its own: add constraints='center' to it."
    raise InputError(
        f"{names[first]!r} is collinear with {listing(partners, 8)}: it can be computed from "
        f"{'it' if len(partners) == 1 else 'them'}. {remedy}"
    )


def check_inexact(y: Array, residuals: Array, name: str) -> None:
    if residuals.std() <= max(1e-11 * y.std(), 1e-15 * np.abs(y).max()):
        raise InputError(
            f"The predictors give {name!r} exactly, so there is no error to model. "
            "Take out the one that it was computed from."
        )


def redundant_columns(X: Array) -> Array:
    """Which columns are combinations of those before them."""
    return np.isin(np.arange(X.shape[1]), list(_redundant(X)))


def _redundant(X: Array) -> Iterator[int]:
    """Each costs a factorisation, so they come one at a time."""
    X = np.asfortranarray(X)  # sums down the columns are then several times faster
    scaled = _unit_columns(X)
    # Rounding is relative to a column's size, which for a timestamp is far above its spread.
    spreads = np.where(np.ptp(X, axis=0) > 0, X.std(axis=0), np.inf)
    tolerance = np.maximum(_COLLINEAR, 8 * np.finfo(float).eps * (np.abs(X).max(axis=0) / spreads).max())
    redundant = np.zeros(X.shape[1], dtype=bool)
    while not redundant.all():
        kept = np.flatnonzero(~redundant)
        pivots = np.abs(np.diagonal(scipy.linalg.qr(scaled[:, kept], mode="r", check_finite=False)[0]))
        small = np.flatnonzero(np.pad(pivots, (0, len(kept) - len(pivots))) < min(tolerance, 1e-4))
        if not len(small):
            break
        redundant[kept[small[0]]] = True
        yield int(kept[small[0]])


def _unit_columns(X: Array) -> Array:
    if X[0, 0] != 0 and np.ptp(X[:, 0]) == 0:
        X = (X - X.mean(axis=0)) * (np.ptp(X, axis=0) > 0)
        X[:, 0] = 1
    lengths = np.linalg.norm(X, axis=0)
    return X / np.where(lengths > 0, lengths, 1)
