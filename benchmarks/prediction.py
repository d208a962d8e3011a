"""Held-out predictions on real layers, as ratios to REML universal kriging. It fills docs/validation.md.

    python benchmarks/prediction.py FOLDER [model ...]

FOLDER has sets.json, with each layer's formula and its peers' scores, and the layers, with `fold` and `block`.
"""

from __future__ import annotations

import json
import sys
import warnings
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd
from measure import publish

import geosar

MODELS: dict[str, dict[str, Any]] = {
    "surface": {"model": "surface"},
    "SAR": {},
    "SAR, local method": {"method": "local"},
    "SAR, t errors": {"errors": "t"},
    "SAR, t errors, local variances": {"errors": "t", "variance": "local"},
}


def score(layer: pd.DataFrame, about: dict[str, Any], options: dict[str, Any]) -> dict[str, float]:
    options = {"method": "auto", "levels": [0.95], **options}
    random, blocked = (geosar.cross_validate(layer, about["formula"], folds=f, **options) for f in ("fold", "block"))
    return {
        "RMSE": random.rmse / about["kriging"]["rmse"],
        "interval score": random.interval_score / about["kriging"]["is95"],
        "95% hold": 100 * random.coverage["observed"].iloc[0],
        "in blocks": 100 * blocked.coverage["observed"].iloc[0],
    }


def main(folder: Path, chosen: list[str]) -> None:
    warnings.simplefilter("ignore", geosar.GeosarWarning)
    sets, rows = json.loads((folder / "sets.json").read_text()), []
    for name, about in sets.items():
        layer = geopandas.read_file(folder / f"{name}.gpkg")
        for model in chosen or MODELS:
            rows.append({"model": model, "layer": name, "kind": about["kind"], **score(layer, about, MODELS[model])})
    table = pd.DataFrame(rows)
    each = table[table["model"].isin(["surface", "SAR"])].sort_values("model", ascending=False, kind="stable")
    means = table.drop(columns="layer").groupby(["kind", "model"], sort=False).agg(lambda x: np.exp(np.log(x).mean()))
    publish("prediction_layers", each, write=not chosen)
    publish("prediction_means", means.reset_index(), write=not chosen)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
