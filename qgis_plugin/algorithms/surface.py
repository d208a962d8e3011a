"""geosar:surface"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from .. import mapping, regression, shared
from ..algorithm import Algorithm
from ..parameters import Choice, RasterDestination, Rasters

if TYPE_CHECKING:
    from ..run import Run

INPUT = replace(shared.INPUT, label="Measured places", help="Stations or samples. A polygon counts at its centroid.")
RESPONSE = replace(shared.RESPONSE, label="Response (the field to map)")
CLASSES = Rasters(
    "CLASS_RASTERS", "Predictor rasters that are categories", "Those whose numbers are codes, such as a soil class.",
    "C", True, True,
)  # fmt: skip
TRANSFORM = replace(regression.BOXCOX, advanced=False)
SHAPE = [
    Choice(
        "SMOOTHNESS", "Smoothness", "Of the Matérn covariance.", "smoothness", True,
        choices={"auto": "Choose from the data", 0.5: "Rough (exponential)", 1.5: "Smooth", 2.5: "Very smooth"},
    ),
    Choice(
        "ANISOTROPY", "Direction", "Whether the pattern reaches further in one direction.", "anisotropy", True,
        choices={"auto": "Choose from the data", False: "The same in all directions", True: "Longer in one direction"},
    ),
    replace(
        regression.ERRORS, help="Heavy tails keep outliers from swaying the trend.", advanced=True,
        choices={word: label for word, label in regression.ERRORS.choices.items() if word != "skew-t"},
    ),
    regression.SHIFT,
]  # fmt: skip
VARIANCE_FIELD = replace(regression.VARIANCE_FIELD, help="Of the measurement errors, such as 1 / number of readings.")
OUTPUT = RasterDestination("OUTPUT", "Prediction")
UNCERTAINTY = RasterDestination("UNCERTAINTY", "Uncertainty", "The prediction's standard error.", optional=True)


class Surface(Algorithm):
    NAME, TITLE, GROUP = "surface", "Interpolate a surface", "Regression"
    TAGS = """kriging, regression kriging, universal kriging, interpolation, interpolate, geostatistics, variogram,
    Gaussian process, IDW, raster, grid, soil, uncertainty"""
    HELP = """Turns measured points into a raster, with its uncertainty. It is kriging that fits its own variogram, so
    nothing needs to be set. For a skewed response, such as a concentration, choose the logarithm.

    <b>Prediction</b> has the bands pred, se (the standard error), lower and upper (the 95% interval) and, with a
    threshold, exceed (the probability of exceeding it). <b>Uncertainty</b> shows the standard error.

    <b>Predictor rasters</b> are read at the points, and in every cell. A point on no data is left out.

    The <b>report</b> has the variogram, and says how well each point is predicted from all the others.
    <b>Residuals</b> maps those misses."""
    PARAMETERS = [
        INPUT,
        RESPONSE,
        mapping.RASTERS,
        TRANSFORM,
        mapping.CELL_SIZE,
        mapping.THRESHOLD,
        CLASSES,
        mapping.EXTENT,
        mapping.MASK,
        replace(mapping.LEVEL, advanced=True),
        *SHAPE,
        VARIANCE_FIELD,
        OUTPUT,
        UNCERTAINTY,
        shared.RESIDUALS,
        replace(shared.COEFFICIENTS, usual=False),
        shared.REPORT,
        shared.MODEL,
    ]
    FIGURES = {"RMSE": "Root mean squared error, with each place left out", "RANGE": "Range", "NOBS": "Places fitted"}

    def execute(self, run: Run) -> None:
        from geosar.data.columns import read_categories
        from geosar.errors import InputError
        from geosar.output.report import fields_of
        from geosar.rasters.source import sample_all
        from geosar.regression.fit import fit
        from geosar.results.mapping import Mapper
        from geosar.running.progress import stage

        from .. import styling

        data, classes = run.read(INPUT), {layer.source(): layer for layer in run.value(CLASSES)}
        layers = {**classes, **{layer.source(): layer for layer in run.value(mapping.RASTERS)}}
        sources, table = mapping.open_rasters(run, list(layers.values()), data.layer.places), data.layer.table
        if clash := sources.keys() & set(table):
            raise InputError(f"A raster has the name of the field {clash.pop()!r}. Rename the raster's layer.")
        grid, mask = mapping.plan(run, data.layer.places, sources)
        with run.computing():
            with stage(0, 0.05):
                for name, values in sample_all(data.layer, sources).items():
                    table[name] = values
            for name in (layers[source].name() for source in classes):
                table[name] = read_categories(table[name])
            with stage(0.05, 0.4):
                options = {
                    **run.options(RESPONSE, TRANSFORM, *SHAPE),
                    "variance": run.value(VARIANCE_FIELD) or "constant",
                }
                result = fit(data.layer, x=list(sources), model="surface", **options)
            with stage(0.4, 1):
                mapper = Mapper(result, grid, sources, mask, run.value(mapping.LEVEL), run.value(mapping.THRESHOLD), {})
                mapping.write_rasters(run, mapper, OUTPUT, UNCERTAINTY)
        if run.target(shared.RESIDUALS):
            misses = fields_of(result)[["sar_fit", "sar_resid", "sar_stdres"]]
            run.write(shared.RESIDUALS, misses, onto=data, style=styling.diverging("sar_resid", misses["sar_resid"]))
        run.finish_fit(result)
