"""geosar:extremes"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from .. import shared
from ..algorithm import Algorithm
from ..parameters import Choice, Field, Flag, Number, Parameter, Raster, Sink, Source

if TYPE_CHECKING:
    from ..reading import Input
    from ..run import Run


INPUT = Source("INPUT", "Sites", "The stations or areas that the table is about.", optional=True)
ID_FIELD = Field(
    "ID_FIELD", "Site id field", "Its values are the table's names for the sites. If empty, those are feature ids.",
    "id", optional=True,
)  # fmt: skip
TABLE = Source(
    "TABLE", "Table of observations", "A row for each time and a field for each site, or a row for each site and time.",
    "observations", optional=True, kinds=("table",),
)  # fmt: skip
RASTER = Raster(
    "RASTER", "Raster (a band for each time, in place of sites and table)", "NetCDF too. Each cell is a site.",
    optional=True,
)  # fmt: skip
MARGINS = Choice(
    "MARGINS",
    "Distribution at each site",
    "A fitted tail gives smooth chances for thresholds that were seldom reached.",
    "margins",
    choices={
        "rank": "As observed: by rank",
        "gpd": "With a fitted tail: generalised Pareto",
        "frechet": "Already unit Fréchet",
    },
)
BOOTSTRAP = Number(
    "BOOTSTRAP", "Bootstrap samples (0 for no intervals)", "Some hundreds give intervals for ρ and for every risk.",
    "bootstrap", default=0, least=0, whole=True,
)  # fmt: skip
WEIGHTS = replace(
    shared.WEIGHTS,
    help="Automatic takes the cells or polygons that share an edge, or the nearest stations.",
    advanced=True,
    choices={**shared.WEIGHTS.choices, "template": "Gaussian template: two rings of cells, or the steps set below"},
)
_LONG = "For a table with a row for each site and time."
COLUMNS: list[Parameter] = [
    Field("SITE_FIELD", "Table's site field", _LONG, "site", True, True, parent="TABLE"),
    Field("TIME_FIELD", "Table's time field", "If empty, a field of dates is found.", "time", True, True, "TABLE"),
    Field("VALUE_FIELD", "Table's value field", _LONG, "value", True, True, parent="TABLE"),
]
DETAILS: list[Parameter] = [
    Number(
        "QUANTILE", "Quantile of extreme times", "Dependence is estimated from the times above it.", "quantile", True,
        default=0.99, least=0, most=1,
    ),
    Flag(
        "BIAS_CORRECT", "Correct the bias", "This assumes that extremes far apart on the map are independent.",
        "bias_correct", True, default=True,
    ),
    Number(
        "BLOCK", "Bootstrap block length", "In times. Where events last, make it a few times their length.", "block",
        True, default=1, least=1, whole=True,
    ),
    Number(
        "TAIL_QUANTILE", "Start of each site's tail", "As a quantile of the site's values.", "tail_quantile", True,
        default=0.95, least=0, most=1,
    ),
    Number(
        "PER_YEAR", "Times in a year", "For return periods in years. If empty, it is counted from the dates.",
        "per_year", True, least=0,
    ),
    shared.SEED,
]  # fmt: skip
# As in Python, these weights are not standardised unless that is asked for.
_RULE = [replace(shared.STANDARDIZE, default=False) if field is shared.STANDARDIZE else field for field in shared.RULE]
BEARING = Number(
    "BEARING", "Direction of a valley or of storms (degrees from north)",
    "Gives one ρ to the neighbours within 45° of this direction, and another to those across it.", "bearing", True,
)  # fmt: skip
SECOND_FILE = replace(
    shared.WEIGHTS_FILE,
    name="SECOND_WEIGHTS_FILE",
    label="A second set of neighbours, from a file",
    help="A GAL or GWT file. Each set gets its own ρ.",
)
OUTPUT = Sink("OUTPUT", "Return levels")


class Extremes(Algorithm):
    NAME, TITLE, GROUP = "extremes", "Fit a model of extremes", "Extremes"
    TAGS = "extreme values, return level, return period, rainfall, flood, heat, tail dependence, Pareto, GPD, hazard"
    HELP = """Learns from a long record, such as years of daily rain, how far an extreme reaches across the map.
    Then give its layer or its <b>model file</b> to <i>Risk of regions</i>, or to <i>Predict at new places</i> for
    return levels where there is no gauge.

    Give either <b>sites</b> and a <b>table</b>, or a <b>raster</b> with a band for each time. The table has a
    field for each site, named by its id. If it has a row for each site and time instead, choose its site, time
    and value fields under Advanced. Gaps and zeros are fine, but a dry day must be a zero, and not a gap.

    <b>Return levels</b> has what each site exceeds once in 10, 50 and 100 years (sar_rl10y, …) if the times are
    dates, and once in 100, 1,000 and 10,000 times (sar_rl100, …). sar_misfit is high where the model describes a
    site's dependence badly.

    Read the <b>report</b> first. It says whether the bias correction holds on this map. The limit is 5,000 sites."""
    PARAMETERS = [
        INPUT,
        ID_FIELD,
        TABLE,
        RASTER,
        MARGINS,
        BOOTSTRAP,
        *COLUMNS,
        *DETAILS,
        WEIGHTS,
        *_RULE,
        shared.WEIGHTS_FILE,
        shared.BINARY,
        BEARING,
        SECOND_FILE,
        OUTPUT,
        shared.COEFFICIENTS,
        shared.REPORT,
        replace(shared.MODEL, help="Keep it, for the risk of regions, and for return levels elsewhere."),
    ]
    FIGURES = {
        "RHO": "ρ, the strength of dependence",
        "RHO_1": "ρ of the first of two sets, or along the direction",
        "RHO_2": "ρ of the second set, or across the direction",
        "BIAS": "Bias that was subtracted",
        "NOBS": "Times used",
    }

    def execute(self, run: Run) -> None:
        from geosar.extremes.fit import fit_extremes
        from geosar.output.report import fields_of

        from .. import styling

        raster = run.value(RASTER)
        data, observations, names = from_table(run) if raster is None else _from_raster(run, raster)
        with run.computing():
            options = run.options(MARGINS, BOOTSTRAP, BEARING, *DETAILS)
            fit = fit_extremes(data.layer, observations, weights=_weights(run, data), **options, **names)
        table = fields_of(fit)
        shown, period = ("sar_rl10y", "10 years") if "sar_rl10y" in table else ("sar_rl1k", "1000 times")
        output, style = (
            replace(OUTPUT, title=f"Level of {{}} once in {period}"),
            styling.sequential(shown, table[shown]),
        )
        if raster is None:
            run.write(output, table, onto=data, style=style)
        else:
            table, cells = data.layer.table.join(table), data.layer.places.geometry
            run.write(output, table, geometry=cells, kind="Polygon", crs=raster.crs(), style=style)
        run.figures({"BIAS": fit.tidy()["estimate"].get("bias", 0.0)})
        run.finish_fit(fit)


def from_table(run: Run) -> tuple[Input, Any, dict[str, Any]]:
    from geosar.errors import InputError
    from geosar.running.progress import stage

    from ..observations import read_table

    table = run.value(TABLE)
    if table is None or run.value(INPUT) is None:
        raise InputError(f"Give both “{INPUT.label}” and “{TABLE.label}”, or else a “{RASTER.short_label}”.")
    run.subject = table.sourceName()
    with stage(0, 0.1, "Reading the table"):
        observations = read_table(table)
    return run.read(INPUT), observations, run.options(ID_FIELD, *COLUMNS)


def _from_raster(run: Run, raster: Any) -> tuple[Input, Any, dict[str, Any]]:
    from geosar.errors import InputError
    from geosar.running.progress import stage

    from ..observations import read_raster
    from ..reading import Input

    if run.value(TABLE) is not None or run.value(INPUT) is not None:
        raise InputError(
            f"The cells of a “{RASTER.short_label}” are the sites. Clear “{INPUT.label}” and “{TABLE.label}”."
        )
    run.subject = raster.name()
    with stage(0, 0.15, "Reading the raster"):
        layer, series = read_raster(raster)
    return Input(None, [], layer), series, {}


def _weights(run: Run, data: Input) -> list[Any]:
    first, path = _first_weights(run, data), run.value(SECOND_FILE)
    return [first, run.weights_from(data, "given", path)] if path else [first]


def _first_weights(run: Run, data: Input) -> Any:
    from geosar.extremes.default_weights import TEMPLATE

    if run.value(WEIGHTS) != "template" or run.value(shared.WEIGHTS_FILE):
        return run.weights(data)
    kept = run.options(*(field for field in _RULE if field.option in ("scale", "standardize", "tolerance", "islands")))
    return replace(TEMPLATE, order=max(run.value(shared.ORDER), TEMPLATE.order), **kept)
