"""Synthetic panels with a known truth, and their models by dense algebra that shares no code with geosar."""

import numpy as np
import pandas as pd
import scipy.sparse.linalg

from tests.layers import grid

FORMULA, KEYS = "y ~ x1 + x2", {"unit": "site", "time": "year"}


def panel(
    units=None, T=4, *, weights="rook", lam=0.4, rho=0.0, related=0.0, serial=0.0, uneven=0.0, shocks=0.0, seed=0
):
    """Time by time. `related` ties the unit effects to x1; `serial` is the AR(1) of x1 and of the errors."""
    units = grid(5, size=100.0) if units is None else units
    rng, N = np.random.default_rng(seed), len(units)
    W = (units.sar.weights(weights) if isinstance(weights, str) else weights).sparse

    def spill(strength, values):
        return scipy.sparse.linalg.spsolve(scipy.sparse.csc_matrix(scipy.sparse.identity(N) - strength * W), values)

    x1, x2, noise = rng.normal(size=(3, N, T))
    for series in (x1, noise):
        for t in range(1, T):
            series[:, t] = serial * series[:, t - 1] + np.sqrt(1 - serial**2) * series[:, t]
    effect, level, scale = rng.normal(size=(3, N, 1))
    x1, noise = x1 * np.exp(uneven * scale) + level + related * effect, noise * np.exp(uneven * scale)
    y = spill(rho, 1 + 2 * x1 - x2 + effect + shocks * rng.normal(size=T) + spill(lam, noise))
    rows = pd.concat([units.assign(site=[f"s{i}" for i in range(N)])] * T, ignore_index=True)
    return rows.assign(year=np.repeat(2000 + np.arange(T), N), x1=x1.T.ravel(), x2=x2.T.ravel(), y=y.T.ravel())


def dummies(N, T, effects):
    """For rows that go time by time."""
    units, times = np.kron(np.ones((T, 1)), np.eye(N)), np.kron(np.eye(T), np.ones((N, 1)))
    return {"unit": units, "time": times, "both": np.hstack([units, times[:, 1:]])}.get(effects, np.ones((N * T, 1)))


def covariance(M, T, lam, phi):
    """Of the errors and the random effects, over σ²."""
    inverse = np.linalg.inv(np.eye(len(M)) - lam * M)
    return np.kron(np.eye(T), inverse @ inverse.T) + phi * np.kron(np.ones((T, T)), np.eye(len(M)))


def profile(y, X, W, M, rho=0.0, lam=0.0, phi=0.0):
    """The log-likelihood at the best β and σ², with those, and β's covariance if ρ, λ and φ were known."""
    T = len(y) // len(W)
    A, omega = np.kron(np.eye(T), np.eye(len(W)) - rho * W), covariance(M, T, lam, phi)
    root = np.linalg.cholesky(omega)
    white = np.linalg.solve(root, np.column_stack([X, A @ y]))
    beta, squares = np.linalg.lstsq(white[:, :-1], white[:, -1], rcond=None)[:2]
    sigma2 = squares[0] / len(y)
    loglik = np.linalg.slogdet(A)[1] - np.log(np.diag(root)).sum() - len(y) / 2 * np.log(2 * np.pi * np.e * sigma2)
    return loglik, beta, sigma2, sigma2 * np.linalg.inv(white[:, :-1].T @ white[:, :-1])
