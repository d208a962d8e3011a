"""Integrating the coefficients out of a normal model."""

from __future__ import annotations

import numpy as np

from ..arrays import Array


class Coefficients:
    """The distribution of γ whose log-density is −½·[−γ 1]·G·[−γ 1]ᵀ. Leading axes of G stand for many at once.

    `log_integral` is that of the density over γ, up to a constant.
    """

    def __init__(self, gram: Array) -> None:
        padded = gram.copy()
        padded[..., -1, -1] += 1  # so that a perfect fit can be factorised too
        root = np.linalg.cholesky(padded)
        pivots = np.diagonal(root, axis1=-2, axis2=-1)
        self.log_integral = -np.log(pivots[..., :-1]).sum(axis=-1) - pivots[..., -1] ** 2 / 2
        self._root = root

    def affine(self) -> tuple[Array, Array]:
        """The mean, and S such that γ is the mean + S × standard normals."""
        spread = np.linalg.inv(self._root[..., :-1, :-1]).swapaxes(-1, -2)
        return (spread @ self._root[..., -1, :-1, None])[..., 0], spread


def contrast(gamma: Array) -> Array:
    """[−γ 1], which turns the columns [X y] into residuals."""
    return np.concatenate([-gamma, np.ones((*gamma.shape[:-1], 1))], axis=-1)


def squares(gram: Array, gamma: Array) -> Array:
    vector = contrast(gamma)
    return np.einsum("...i,...ij,...j->...", vector, gram, vector)
