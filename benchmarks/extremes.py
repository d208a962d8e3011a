"""The extreme SAR model against the figures of Fix, Cooley and Thibaud (2020).

python benchmarks/extremes.py [paper] [margins] [coverage] [--replicates 1000] [--repeats 100]
"""

from __future__ import annotations

import argparse
import warnings
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import scipy
import shapely
from measure import markdown

import geosar

TIMES, THRESHOLD = 10_000, 30
PLUS = [173, 192, 193, 194, 213]  # the paper's five cells, counted from 0
# True ρ, quantile, added noise, and the paper's estimate.
TABLE_1 = [
    (0.2, 0.99, False, "0.197 (0.192, 0.202)"),
    (0.1, 0.99, False, "0.098 (0.097, 0.103)"),
    (0.2, 0.975, False, "0.196 (0.193, 0.200)"),
    (0.2, 0.99, True, "0.196 (0.191, 0.202)"),
]
# Range, smoothness, quantile, and the paper's estimate, fitted risk and true risk.
TABLE_2 = [
    (0.431, 1.148, 0.99, "0.192 (0.188, 0.199)", "4.71 (4.60, 4.77)", "4.18"),
    (0.254, 1.341, 0.99, "0.101 (0.091, 0.112)", "–", "–"),
    (0.431, 1.148, 0.975, "0.186 (0.183, 0.191)", "–", "–"),
]
_POOL = 50_000


def grid(side: int) -> geopandas.GeoDataFrame:
    row, column = np.divmod(np.arange(side * side), side)
    return geopandas.GeoDataFrame(geometry=shapely.box(column, -row - 1, column + 1, -row), crs=3857)


def show(title: str, rows: list[dict[str, Any]], digits: int = 3) -> None:
    print(f"\n{title}\n\n{markdown(pd.DataFrame(rows), digits)}", flush=True)


def rho_of(fit: Any) -> str:
    return "{:.3f} ({:.3f}, {:.3f})".format(*fit.tidy().loc["rho", ["estimate", "lower", "upper"]])


def per_mille(risk: Any) -> str:
    return f"{1000 * risk.probability:.2f} ({1000 * risk.lower:.2f}, {1000 * risk.upper:.2f})"


def exact_risk(cells: geopandas.GeoDataFrame, rho: float) -> float:
    fields = cells.sar.simulate_extremes(1000, rho=rho, seed=0)
    return cells.sar.fit_extremes(fields, margins="frechet", rho=rho).risk(PLUS, THRESHOLD, method="model").probability


def extremal_functions(
    cells: geopandas.GeoDataFrame, reach: float, smoothness: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A pool of Gaussian fields with the semivariogram γ = (h / reach)^smoothness, and γ."""
    xy = shapely.get_coordinates(cells.centroid)
    gamma = (scipy.spatial.distance.cdist(xy, xy) / reach) ** smoothness
    root = np.linalg.cholesky((gamma[0] + gamma[0][:, None] - gamma)[1:, 1:])
    pool = np.pad(rng.normal(size=(_POOL, len(root))) @ root.T, ((0, 0), (1, 0)))
    return pool.astype(np.float32), gamma.astype(np.float32)


def brown_resnick(pool: np.ndarray, gamma: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Fields with tail index 2, by extremal functions, site by site. The Gaussian parts are drawn from a pool."""
    logs = np.full((TIMES, len(gamma)), -np.inf, dtype=np.float32)
    for site in range(len(gamma)):
        active, arrival = np.arange(TIMES), rng.standard_exponential(TIMES)
        while len(active := active[-np.log(arrival[active]) > logs[active, site]]):
            storms = pool[rng.integers(_POOL, size=len(active))]
            storms -= (storms[:, site] + np.log(arrival[active]).astype(np.float32))[:, None]
            storms -= gamma[site]
            new = (storms[:, :site] < logs[active, :site]).all(axis=1)
            logs[active[new]] = np.maximum(logs[active[new]], storms[new])
            arrival[active] += rng.standard_exponential(len(active))
    return np.exp(logs.astype(float) / 2)


def brown_resnick_risk(pool: np.ndarray, gamma: np.ndarray) -> float:
    """From the extremal coefficient: the sum over the sites of the chance that a storm there peaks there."""
    coefficient = sum(((pool[:, PLUS] - gamma[site, PLUS]).argmax(axis=1) == i).mean() for i, site in enumerate(PLUS))
    return float(-np.expm1(-coefficient / THRESHOLD**2))


def paper(options: argparse.Namespace) -> None:
    cells, rng, rows = grid(20), np.random.default_rng(1), []
    show("Risk of the five cells at 30", [{"ρ": rho, "risk": exact_risk(cells, rho)} for rho in (0.2, 0.197)], 6)
    settings = {"margins": "frechet", "bootstrap": options.replicates, "seed": 1}
    for rho, quantile, noisy, theirs in TABLE_1:
        fields = cells.sar.simulate_extremes(TIMES, rho=rho, seed=1)
        fields += rng.exponential(1 / 2, fields.shape) * noisy
        fit = cells.sar.fit_extremes(fields, quantile=quantile, **settings)
        raw = cells.sar.fit_extremes(fields, quantile=quantile, margins="frechet", bias_correct=False)
        case = {"true ρ": rho, "quantile": quantile, "noise": "yes" if noisy else "no"}
        bias = fit.tidy().estimate["bias"]
        rows.append({**case, "ρ": rho_of(fit), "paper": theirs, "bias": bias, "uncorrected ρ": raw.spatial["rho"]})
    show("Table 1: fields from the model", rows)
    rows, simulated = [], {}
    for reach, smoothness, quantile, their_rho, their_risk, their_truth in TABLE_2:
        if reach not in simulated:
            parts = extremal_functions(cells, reach, smoothness, rng)
            simulated[reach] = brown_resnick(*parts, rng), brown_resnick_risk(*parts)
        fields, truth = simulated[reach]
        fit = cells.sar.fit_extremes(fields, quantile=quantile, **settings)
        risk = fit.risk(PLUS, THRESHOLD, method="model")
        case = {"range": reach, "smoothness": smoothness, "quantile": quantile}
        risks = {"risk": per_mille(risk), "paper's risk": their_risk, "observed": 1000 * risk.empirical}
        truths = {"true": 1000 * truth, "paper's true": their_truth}
        rows.append({**case, "ρ": rho_of(fit), "paper's ρ": their_rho, **risks, **truths})
    show("Table 2: Brown–Resnick fields, with risks in 1,000", rows, 4)


def margins(_: argparse.Namespace) -> None:
    cells = grid(20)
    samples = [cells.sar.simulate_extremes(TIMES, rho=0.2, seed=seed) for seed in range(5)]

    def mean_rho(**settings: Any) -> float:
        return float(np.mean([cells.sar.fit_extremes(fields, **settings).spatial["rho"] for fields in samples]))

    kinds = ("frechet", "gpd", "rank")
    rows = [{"quantile": q, **{kind: mean_rho(margins=kind, quantile=q) for kind in kinds}} for q in (0.95, 0.99)]
    show("Mean ρ over five samples with a true ρ of 0.2, by margins", rows)


def coverage(options: argparse.Namespace) -> None:
    cells, outcomes = grid(20), []
    truth = exact_risk(cells, 0.2)
    for seed in range(options.repeats):
        fields = cells.sar.simulate_extremes(TIMES, rho=0.2, seed=1000 + seed)
        fit = cells.sar.fit_extremes(fields, margins="frechet", bootstrap=options.replicates, seed=seed)
        rho, risk = fit.tidy().loc["rho"], fit.risk(PLUS, THRESHOLD, method="model")
        outcomes.append((rho.estimate, rho.lower <= 0.2 <= rho.upper, risk.lower <= truth <= risk.upper))
    estimates, of_rho, of_risk = np.array(outcomes).T
    spread = {"mean ρ": estimates.mean(), "s.d.": estimates.std(ddof=1)}
    row = {**spread, "covers ρ": of_rho.mean(), "covers the risk": of_risk.mean(), "paper": 0.96}
    show(f"Coverage of 95% intervals: {options.repeats} repeats of {options.replicates} replicates", [row])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (paper, margins, coverage)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=["paper", "margins", "coverage"], help=", ".join(parts))
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=100)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", geosar.GeosarWarning)
    for name in arguments.parts:
        parts[name](arguments)
