"""Latent networks: recovery from simulation, and the growth of US state incomes.

python benchmarks/network.py recovery
python benchmarks/network.py incomes     # also draws docs/images/network.png
"""

import sys
import time
import warnings
from pathlib import Path

import geopandas
import libpysal
import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from scipy.spatial.distance import squareform

import geosar

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT))

from tests.layers import points  # noqa: E402
from tests.network.cases import agreement, simulated  # noqa: E402

SETTINGS = [(15, 500, 0.8, 6), (15, 10, 0.8, 2), (100, 1000, 0.9, 1)]


def recovery() -> None:
    print("| sites | maps | strength | runs | correlation | least | expected | coverage | too few | seconds |")
    for sites, maps, strength, runs in SETTINGS:
        rows = []
        for seed in range(runs):
            (W, values), start = simulated(sites, maps, strength, seed), time.process_time()
            fit = points(sites).sar.fit_network(values, draws=250, chains=2, seed=seed)
            seconds, links = time.process_time() - start, fit.links()
            truth = W[links.focal, links.neighbor]
            covered = ((links.lower < truth) & (truth < links.upper)).mean()
            rows.append([agreement(fit, W), fit._posterior.clarity, covered, "too few" in fit.summary(), seconds])
        mean, expected, covered, warned, seconds = np.mean(rows, axis=0)
        least = min(row[0] for row in rows)
        figures = f"{mean:.2f} | {least:.2f} | {expected:.2f} | {covered:.0%} | {warned:.0%} | {seconds:.0f}"
        print(f"| {sites} | {maps} | {strength} | {runs} | {figures} |", flush=True)


def held_out_error(W: np.ndarray, train: np.ndarray, test: np.ndarray) -> float:
    """Of each state given all the others, under a SAR on W with a variance for each state, fitted to `train`."""
    train, test = train - train.mean(axis=0), test - train.mean(axis=0)

    def depth(lam: float) -> float:
        A = np.eye(len(W)) - lam * W
        return np.log((train @ A.T).var(axis=0)).sum() / 2 - np.linalg.slogdet(A)[1]

    lam = minimize_scalar(depth, bounds=(0, 1 / np.linalg.eigvals(W).real.max()), method="bounded").x
    A = np.eye(len(W)) - lam * W
    precision = A.T @ (A / (train @ A.T).var(axis=0)[:, None])
    return np.sqrt(np.mean(np.square(test @ precision / precision.diagonal())))


def incomes() -> None:
    states = geopandas.read_file(libpysal.examples.get_path("us48.shp")).set_crs(4326, allow_override=True)
    states = states.set_index("STATE_ABBR").to_crs(5070)
    table = pd.read_csv(libpysal.examples.get_path("usjoin.csv"), index_col="Name").drop(columns="STATE_FIPS")
    growth = 100 * np.log(table.loc[states.STATE_NAME].T.set_axis(states.index, axis=1)).diff().dropna()

    fit = geosar.fit_network(states, growth, draws=400, seed=1)
    print(fit.summary(), flush=True)
    fit.plot().savefig(ROOT / "docs/images/network.png", dpi=85)

    odd, even = growth.to_numpy()[::2], growth.to_numpy()[1::2]
    fixed = {"all states alike": squareform(np.ones(48 * 47 // 2)), "queen": states.sar.weights().sparse.toarray()}
    for train, test in ((odd, even), (even, odd)):
        latent = geosar.fit_network(states, train, draws=150, chains=2, seed=1).weights.sparse.toarray()
        print({name: round(held_out_error(W, train, test), 3) for name, W in {**fixed, "latent": latent}.items()})


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    {"recovery": recovery, "incomes": incomes}[sys.argv[1]]()
