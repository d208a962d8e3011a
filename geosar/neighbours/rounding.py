"""Standardised weights that were stored as float32 or with few decimals, made exact again."""

from __future__ import annotations

import numpy as np
import scipy

from ..arrays import Array, Sparse, csr, diagonal, entry_rows, row_counts, row_sums, scale_rows, with_entries

_SIX_DIGITS = 5e-6  # as a relative error, which covers float32 too
_DECIMALS = range(2, 10)


def sum_to_one(links: Sparse) -> bool:
    sums = row_sums(links)
    return bool(np.allclose(sums[sums > 0], 1, rtol=0, atol=1e-9))


def standardised(links: Sparse) -> Sparse:
    sums = row_sums(links)
    return scale_rows(links, 1 / np.where(sums > 0, sums, 1))


def unrounded(links: Sparse) -> Sparse | None:
    """Rows that sum to one exactly, over symmetric links if they came from such; None if rounding is not the cause."""
    misses, errors = np.abs(row_sums(links) - 1) * (row_counts(links) > 0), _rounding_errors(links.data)
    if (misses > 1.001 * row_sums(with_entries(links, errors))).any():
        return None
    equal = np.array_equal(links.data, links.data[links.indptr[entry_rows(links)]])
    return standardised(links if equal else _symmetric_within(links, errors))


def _rounding_errors(values: Array) -> Array:
    """The most that each value can be off."""
    whole = (d for d in _DECIMALS if np.allclose(np.round(values, d), values, rtol=1e-7 if d < 6 else 1e-12, atol=0))
    return np.maximum(0.5 * 10.0 ** -next(whole, 17), _SIX_DIGITS * values)


def _symmetric_within(links: Sparse, errors: Array) -> Sparse:
    """The symmetric B with bᵢⱼ = dᵢwᵢⱼ within the errors, if there is one; else the links.

    log dᵢ − log dⱼ = log(wⱼᵢ / wᵢⱼ) is solved by weighted least squares, since errors would add up along a tree.
    """
    reverse, reverse_errors = csr(links.T), csr(with_entries(links, errors).T)
    if not (np.array_equal(links.indptr, reverse.indptr) and np.array_equal(links.indices, reverse.indices)):
        return links
    steps, slack = np.log(reverse.data / links.data), errors / links.data + reverse_errors.data / reverse.data
    trust = with_entries(links, (slack.min() / slack) ** 2)
    totals = row_sums(trust)
    anchors = np.zeros(len(totals))  # d is free by a factor in each component
    anchors[np.unique(scipy.sparse.csgraph.connected_components(links)[1], return_index=True)[1]] = 1
    laplacian = scipy.sparse.csc_matrix(diagonal(totals + anchors) - trust)
    logs = scipy.sparse.linalg.spsolve(laplacian, row_sums(with_entries(links, trust.data * steps)))
    if not (np.abs(logs[entry_rows(links)] - logs[links.indices] - steps) <= 3 * slack).all():
        return links
    scaled = scale_rows(links, np.exp(logs))
    return csr(scaled + scaled.T)
