"""Effective draws a second for the worst parameter, set-up included, against spatialreg and PyMC in one run.

    python benchmarks/bayes_speed.py [PYTHON_WITH_PYMC]

It needs R with spatialreg. Chains run one after another, on the same weights, and are judged by the same bulk
effective sample size. Loading a library is not timed. geosar's time includes finding the neighbours, and its
peers' does not. On elect80, geosar finds its log-determinants on two threads.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import numpy as np
import pandas as pd
from measure import markdown, timed

import geosar
from geosar.diagnostics.convergence import bulk_ess

HERE = Path(__file__).parent
TURNOUT = "log(pc_turnout) ~ log(pc_college) + log(pc_homeownership) + log(pc_income)"


def figures(task: str, sampler: str, seconds: float, draws: pd.DataFrame) -> dict[str, Any]:
    """`draws` has a `chain` column."""
    chains = np.array([part.to_numpy() for _, part in draws.set_index("chain").groupby("chain")])
    least = min(bulk_ess(chains[..., i]) for i in range(chains.shape[2]))
    row = {"task": task, "sampler": sampler, "mean λ": draws["lambda"].mean(), "seconds": seconds}
    return {**row, "least ESS": least, "ESS a second": least / seconds}


def ours(task: str, layer: Any, formula: str, **options: Any) -> dict[str, Any]:
    layer.head(50).sar.fit_bayes(formula, draws=4, chains=1, **options)  # loads the libraries
    seconds, fit = timed(lambda: layer.sar.fit_bayes(formula, seed=1, **options))
    return figures(task, "geosar", seconds, fit.draws.reset_index("chain"))


def theirs(command: list[Any], table: pd.DataFrame, weights: geosar.Weights) -> list[tuple[str, float, pd.DataFrame]]:
    """A peer reads the data and the links from a folder, and writes its draws there, with its `seconds`."""
    with tempfile.TemporaryDirectory() as name:
        folder, links = Path(name), weights.sparse.tocoo()
        table.drop(columns="geometry").to_csv(folder / "data.csv", index=False)
        pd.DataFrame({"i": links.row, "j": links.col}).to_csv(folder / "links.csv", index=False)
        done = subprocess.run([*command, folder], capture_output=True, text=True)
        if done.returncode:
            sys.exit(done.stderr)
        runs = {path.stem: pd.read_csv(path) for path in sorted(folder.glob("*.draws"))}
        return [(sampler, draws.pop("seconds")[0], draws) for sampler, draws in runs.items()]


def main(python: str = sys.executable) -> None:
    warnings.simplefilter("ignore")
    counties, nc = geosar.datasets.load("elect80"), geosar.datasets.load("nc_sids")
    nc["nw"] = nc.NWBIR74 / nc.BIR74
    priors = geosar.Priors(beta_variance=100, sigma2=geosar.HalfNormal(1), spatial=(0, 1))
    tasks = [
        (
            ours("Gaussian SAR, elect80", counties, TURNOUT, weights="delaunay"),
            theirs(["Rscript", HERE / "bayes_spatialreg.R"], counties, counties.sar.weights("delaunay")),
        ),
        (
            ours("Poisson CAR, NC", nc, "SID74 ~ nw", model="car", family="poisson", exposure="BIR74", priors=priors),
            theirs([python, HERE / "bayes_nuts.py"], nc, nc.sar.weights()),
        ),
    ]
    rows = []
    for own, peers in tasks:
        others = [figures(own["task"], *peer) for peer in peers]
        rows += [{**row, "geosar's ratio": own["ESS a second"] / row["ESS a second"]} for row in [own, *others]]
    print(markdown(pd.DataFrame(rows)))


if __name__ == "__main__":
    main(*sys.argv[1:])
