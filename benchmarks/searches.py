"""The nugget, the range, a second order and `select`: against the first release, and against the plain fit.

python benchmarks/searches.py [SMALL LARGE], in a clone with its history. Each fit runs in a new process, from polygons
to estimates, without CHOLMOD. With sizes of your own, the tables are printed and not published.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import cases
import geopandas
import numpy as np
import pandas as pd
from measure import peak_gb, publish, timed

ROOT, FIRST_RELEASE = Path(__file__).parents[1], "32608b9"
SIZES = (20_000, 200_000)
_SECONDS = 8  # each fit is repeated for this long, and twice at least, and its best time counts
X = cases.PREDICTORS
TASKS = {
    "plain": lambda layer: layer.sar.fit(y="y", x=X),
    "nugget": lambda layer: layer.sar.fit(y="noisy", x=X, nugget=True),
    "CAR nugget": lambda layer: layer.sar.fit(y="noisy", x=X, model="car", nugget=True),
    "range": lambda layer: layer.sar.fit(
        y="near", x=X, weights=layer.sar.weights(decay="exponential"), estimate_range=True
    ),
    "second order": lambda layer: layer.sar.fit(
        y="y", x=X, weights=[layer.sar.weights(), layer.sar.weights(order=2, ring=True)]
    ),
    "select": lambda layer: layer.sar.select(y="positive", x=X).best,
}


def make(size: int, path: str) -> None:
    layer = cases.voronoi(size)
    cases.add_response(layer, layer.sar.weights(), "y", lam=0.8)
    cases.add_response(layer, layer.sar.weights(decay="exponential", scale=1e5 / size**0.5), "near", lam=0.7)
    noise = np.random.default_rng(2).normal(size=len(layer))
    layer.assign(noisy=layer["y"] + noise, positive=np.exp(layer["y"] / 5)).to_parquet(path)


def run(task: str, path: str) -> None:
    warnings.simplefilter("ignore")
    layer = geopandas.read_parquet(path)
    layer.head(500).sar.fit(y="y", x=X, weights="knn")  # loads the libraries
    times = [timed(lambda: TASKS[task](layer).loglik)]
    peak = 1024 * peak_gb()
    while len(times) < 2 or sum(seconds for seconds, _ in times) < _SECONDS:
        times.append(timed(lambda: TASKS[task](layer).loglik))
    print(json.dumps({"s": min(times)[0], "MB": peak, "top": times[0][1]}))


def in_a_process(source: Path, *words: object) -> str:
    environment = {**os.environ, "PYTHONPATH": str(source), "GEOSAR_CHOLMOD": "0"}
    command = [sys.executable, __file__, *map(str, words)]
    return subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True, text=True).stdout


def measure(source: Path, path: Path, tasks: list[str]) -> pd.DataFrame:
    return pd.DataFrame({task: json.loads(in_a_process(source, "run", task, path)) for task in tasks}).T


def main(sizes: tuple[int, ...]) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.run(["git", "archive", FIRST_RELEASE, "geosar"], cwd=ROOT, capture_output=True, check=True)
        subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
        paths = [folder / f"{size}.parquet" for size in sizes]
        for size, path in zip(sizes, paths):
            in_a_process(ROOT, "make", size, path)
        old, new = (measure(source, paths[0], list(TASKS)) for source in (folder, ROOT))
        table = {
            "seconds": new["s"],
            "÷ plain": new["s"] / new["s"]["plain"],
            "faster than the first release": old["s"] / new["s"],
            "log-likelihood gained": (new["top"] - old["top"]).round(5) + 0,
            "peak (MB)": new["MB"],
            "÷ first release's": new["MB"] / old["MB"],
        }
        publish("searches", pd.DataFrame(table).rename_axis("fit").reset_index(), write=sizes == SIZES)
        large = measure(ROOT, paths[1], list(TASKS)[:-1])
        table = {
            "seconds": large["s"],
            "÷ plain": large["s"] / large["s"]["plain"],
            "÷ the smaller map": large["s"] / new["s"][:-1],
            "peak (MB)": large["MB"],
        }
        publish("growth", pd.DataFrame(table, index=large.index).rename_axis("fit").reset_index(), write=sizes == SIZES)


if __name__ == "__main__":
    if sys.argv[1:2] == ["make"]:
        make(int(sys.argv[2]), sys.argv[3])
    elif sys.argv[1:2] == ["run"]:
        run(*sys.argv[2:])
    else:
        main(tuple(map(int, sys.argv[1:])) or SIZES)
