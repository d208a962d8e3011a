"""geosar:risk"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .. import fitted
from ..algorithm import Algorithm
from ..messages import reword
from ..parameters import Choice, Field, Number, Sink, Source
from .extremes import Extremes

if TYPE_CHECKING:
    from ..reading import Input
    from ..run import Run

INPUT = Source("INPUT", "Regions", "Each polygon is one region. Any CRS will do.", "region", kinds=("polygon",))
THRESHOLD = Number("THRESHOLD", "Threshold", "In the units of the observations, such as millimetres.", "threshold")
THRESHOLD_FIELD = Field(
    "THRESHOLD_FIELD", "Field of thresholds", "Each region's own. Where it is empty, the “Threshold” holds.",
    advanced=True, optional=True,
)  # fmt: skip
SITES = Choice(
    "SITES", "Exceeded at", "What counts as an event.", "sites",
    choices={
        "any": "Any site of the region",
        "all": "All sites of the region at once",
        "mean": "The mean over the region's sites",
        "least": "At least the number of sites below",
    },
)  # fmt: skip
LEAST = Number("LEAST", "Number of sites", "For at least a number of sites at once.", least=1, whole=True)
METHOD = Choice(
    "METHOD", "Dependence between sites", "Real records seldom bear out the model's own formula.", "method", True,
    choices={"auto": "Calibrated: matched to the record", "model": "The model's own: at the fitted ρ"},
)  # fmt: skip
LEVEL = Number(
    "LEVEL", "Level of the intervals", "They need a model with bootstrap samples.", "level", True,
    default=0.95, least=0, most=1,
)  # fmt: skip
OUTPUT = Sink("OUTPUT", "Risk", kind="polygon", title="Chance of exceeding {}")

_FIELDS = {
    "sar_prob": "probability",
    "sar_lower": "lower",
    "sar_upper": "upper",
    "sar_period": "return_period",
    "sar_years": "return_years",
    "sar_obs": "empirical",
    "sar_events": "events",
}
_MOST_REGIONS_IN_LOG = 10


class RegionRisk(Algorithm):
    NAME, TITLE, GROUP = "risk", "Risk of regions", "Extremes"
    TAGS = "extreme values, exceedance, return period, probability, catchment, flood, rainfall, hazard"
    HELP = """Says how often each polygon exceeds a threshold, from a saved model of extremes: at any of its sites, at
    all of them, at some number of them, or in their mean, which is what a catchment needs. A polygon takes the sites
    whose middle it holds or, if there is none, the cells that it overlaps.

    The output has the chance at one time (sar_prob) with its interval (sar_lower, sar_upper), the return period
    in times (sar_period) and in years (sar_years), and the number of sites (sar_sites).

    <b>Compare the chance with the observed frequency</b> (sar_obs), which rests on sar_events events. sar_warn
    is 1 where the two disagree, or where the threshold is too low or too high for the model. The log says which,
    and what to try."""
    PARAMETERS = [*fitted.FIELDS, INPUT, THRESHOLD, THRESHOLD_FIELD, SITES, LEAST, METHOD, LEVEL, OUTPUT]
    FIGURES = {"PROBABILITY": "Highest chance of any region", "RETURN_PERIOD": "Shortest return period, in times"}

    def execute(self, run: Run) -> None:
        from geosar.errors import InputError
        from geosar.results.result import fitted_layer

        from .. import styling

        model = fitted.load_model(run)
        if not hasattr(model, "risk"):
            raise InputError(f"This is not a model of extremes. Make one with “{Extremes.TITLE}”.")
        data = run.read(INPUT, like=fitted_layer(model).places)
        with run.computing():
            table = self._assess(run, model, data)
        run.subject = run.value(THRESHOLD_FIELD) or f"{run.value(THRESHOLD):g}"
        run.write(OUTPUT, table, onto=data, style=styling.sequential("sar_prob", table["sar_prob"]))
        run.figures({"PROBABILITY": table["sar_prob"].max(), "RETURN_PERIOD": table["sar_period"].min()})

    def _assess(self, run: Run, model: Any, data: Input) -> Any:
        import pandas as pd

        from geosar.errors import collecting, listing, warn
        from geosar.extremes.regions import SmallRegion
        from geosar.results.result import fitted_layer
        from geosar.running.progress import stage

        regions, options = data.layer.places.in_crs_of(fitted_layer(model).places), _options(run)
        rows: list[dict[str, Any]] = []
        for i, (shape, threshold) in enumerate(zip(regions.geometry, _thresholds(run, data))):
            row: dict[str, Any] = {"sar_sites": 0}
            with stage(i / len(regions), (i + 1) / len(regions), "Computing risks"), collecting(quiet=True) as notes:
                try:
                    risk = model.risk([] if shape is None else shape, threshold, **options)
                    row = {field: getattr(risk, name) for field, name in _FIELDS.items()} | {
                        "sar_sites": len(risk.sites)
                    }
                except SmallRegion:
                    notes.append("It holds too few sites with data, or none, and gets no risk.")
            if sum(row["sar_warn"] for row in rows) < _MOST_REGIONS_IN_LOG:
                for note in notes:
                    warn(f"Feature {data.layer.index[i]}: {reword(note, [*Extremes.PARAMETERS, *self.PARAMETERS])}")
            rows.append({**row, "sar_warn": int(bool(notes))})
        table = pd.DataFrame(rows, columns=[*_FIELDS, "sar_sites", "sar_warn"], dtype=float)
        if len(unlogged := data.layer.index[table["sar_warn"].to_numpy() > 0][_MOST_REGIONS_IN_LOG:]):
            warn(f"There are warnings for further features too ({listing(unlogged)}). They have sar_warn set to 1.")
        return table.astype({"sar_sites": int, "sar_warn": int})


def _options(run: Run) -> dict[str, Any]:
    from geosar.errors import InputError

    options = run.options(SITES, METHOD, LEVEL)
    if options["sites"] != "least":
        return options
    if run.value(LEAST) is None:
        raise InputError(f"Give the “{LEAST.label}” that must exceed the threshold at once.")
    return {**options, "sites": run.value(LEAST)}


def _thresholds(run: Run, data: Input) -> Any:
    import numpy as np

    from geosar.data.columns import read_numbers
    from geosar.errors import InputError, name_rows

    common, field = run.value(THRESHOLD), run.value(THRESHOLD_FIELD)
    own = read_numbers(data.layer.column(field)) if field else np.full(len(data.layer), np.nan)
    if common is None and np.isnan(own).any():
        where = f": {field!r} is empty in {name_rows(data.layer.index[np.isnan(own)])}" if field else ""
        raise InputError(f"Give a `threshold`, in the units of the observations{where}.")
    return own if common is None else np.where(np.isnan(own), common, own)
