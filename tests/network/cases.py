"""Maps from a known latent network."""

import numpy as np
from scipy.spatial.distance import pdist, squareform

QUICK = {"draws": 40, "chains": 1, "seed": 1}


def simulated(sites, maps, strength=0.8, seed=0):
    """The true W, and the maps."""
    rng = np.random.default_rng(seed)
    W = squareform(np.exp(-pdist(rng.normal(size=(sites, 2)))))
    A = np.eye(sites) - strength / np.linalg.eigvalsh(W)[-1] * W
    return W, np.linalg.solve(A, rng.normal(size=(sites, maps))).T + rng.normal(0, 5, sites)


def agreement(fit, W):
    return np.corrcoef(squareform(fit.weights.sparse.toarray()), squareform(W))[0, 1]
