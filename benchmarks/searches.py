"""The nugget, the range, a second order and `select`: against the first release, and against the plain fit.

python benchmarks/searches.py [SMALL LARGE], in a clone with its history. Each fit runs in a new process, from polygons
to estimates, without CHOLMOD. With sizes of your own, the tables are printed and not published.
"""

from __future__ import annotations

import itertools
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
_ROUNDS, _SECONDS = 3, 4  # in each round, a fit that is quicker than this is repeated. Its best time counts.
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
    seconds, top = timed(lambda: TASKS[task](layer).loglik)
    peak = 1024 * peak_gb()
    if seconds < _SECONDS:
        seconds = min(seconds, timed(lambda: TASKS[task](layer).loglik, repeats=int(_SECONDS / seconds))[0])
    print(json.dumps({"s": seconds, "MB": peak, "top": top}))


def in_a_process(source: Path, *words: object) -> str:
    environment = {**os.environ, "PYTHONPATH": str(source), "GEOSAR_CHOLMOD": "0"}
    command = [sys.executable, __file__, *map(str, words)]
    return subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True, text=True).stdout


def measure(runs: list[tuple[Path, Path, list[str]]]) -> list[pd.DataFrame]:
    """A table for each source, layer and tasks. They take turns, so that a slow spell of the machine hits all alike."""
    rows = [
        {"run": i, "task": task, **json.loads(in_a_process(source, "run", task, path))}
        for _, task in itertools.product(range(_ROUNDS), TASKS)
        for i, (source, path, tasks) in enumerate(runs)
        if task in tasks
    ]
    best = pd.DataFrame(rows).groupby(["run", "task"]).agg({"s": "min", "MB": "max", "top": "min"})
    return [best.loc[i].loc[tasks] for i, (*_, tasks) in enumerate(runs)]


def main(sizes: tuple[int, ...]) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.run(["git", "archive", FIRST_RELEASE, "geosar"], cwd=ROOT, capture_output=True, check=True)
        subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
        paths = [folder / f"{size}.parquet" for size in sizes]
        for size, path in zip(sizes, paths):
            in_a_process(ROOT, "make", size, path)
        tasks = list(TASKS)
        old, new, large = measure([(folder, paths[0], tasks), (ROOT, paths[0], tasks), (ROOT, paths[1], tasks[:-1])])
        table = {
            "seconds": new["s"],
            "÷ plain": new["s"] / new["s"]["plain"],
            "faster than the first release": old["s"] / new["s"],
            "log-likelihood gained": (new["top"] - old["top"]).round(5) + 0,
            "peak (MB)": new["MB"],
            "÷ first release's": new["MB"] / old["MB"],
        }
        publish("searches", pd.DataFrame(table).rename_axis("fit").reset_index(), write=sizes == SIZES)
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
