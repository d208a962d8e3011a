"""geosar:network"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from .. import shared
from ..algorithm import Algorithm
from ..parameters import Number, Parameter, Sink
from . import bayes, extremes, weights

if TYPE_CHECKING:
    from ..run import Run

INPUT, TABLE = replace(extremes.INPUT, optional=False), replace(extremes.TABLE, optional=False)
DETAILS: list[Parameter] = [
    Number(
        "DIMENSIONS", "Dimensions of the latent space", "More allow networks that no flat map could show.",
        "dimensions", default=2, least=1, most=10, whole=True,
    ),
    *(field for field in bayes.DETAILS if field.name in ("DRAWS", "CHAINS", "SEED")),
]  # fmt: skip
OUTPUT = Sink("OUTPUT", "Sites with their latent positions", title="Sum of each site's links in {}")
LINKS = Sink("LINKS", "Links", optional=True, kind="line", title="Weights of the links in {}")
FILE = replace(weights.FILE, help="The links and their weights, for other models.", filter="GWT files (*.gwt)")


class Network(Algorithm):
    NAME, TITLE, GROUP = "network", "Infer a network from repeated maps", "Neighbours"
    TAGS = "network, links, latent space, estimate weights, time series, co-movement, Bayesian"
    HELP = """Finds which sites rise and fall together, whether or not they are near each other. It places the sites on
    a <i>latent map</i>, on which those that depend on each other lie close.

    Give the <b>sites</b>, and a <b>table</b> with a row for each time and a field for each site, named by its id. If it
    has a row for each site and time instead, choose its site, time and value fields under Advanced. Use changes or
    growth rates rather than levels. It takes dozens of maps at least, and a warning says if there are too few.

    <b>Links</b> has a line for each pair of sites, with its weight and the 95% interval of that (lower, upper). Filter
    it by weight to see the strongest. The <b>report</b> shows the latent map beside the real one. The other geosar
    tools take the <b>weights file</b> as their neighbours.

    It suits up to about 100 sites, which take a few minutes. The limit is 200."""
    PARAMETERS = [
        INPUT,
        extremes.ID_FIELD,
        TABLE,
        *DETAILS,
        *extremes.COLUMNS,
        OUTPUT,
        LINKS,
        FILE,
        shared.COEFFICIENTS,
        shared.REPORT,
        replace(shared.MODEL, help="It opens in Python."),
    ]
    FIGURES = {
        "LAMBDA": "Dependence (lambda)",
        "SIGMA2": "Typical variance of a site's own part",
        "CONVERGED": "1 if the chains can be trusted, else 0",
        "NOBS": "Maps used",
    }

    def execute(self, run: Run) -> None:
        from geosar.errors import InputError
        from geosar.network.fit import fit_network
        from geosar.network.result import lines_of
        from geosar.output.report import fields_of

        from .. import styling

        if (path := run.value(FILE)) and Path(path).suffix.lower() != ".gwt":
            raise InputError(f"The name of the “{FILE.label}” must end in .gwt, since a GAL file holds no weights.")
        data, observations, names = extremes.from_table(run)
        with run.computing():
            fit = fit_network(data.layer, observations, **run.options(*DETAILS), **names)
        table, (links, lines) = fields_of(fit), lines_of(fit)
        run.write(OUTPUT, table, onto=data, style=styling.sequential("sar_linked", table["sar_linked"]))
        if lines is not None:
            shapes = {"geometry": lines.geometry[::-1], "kind": "LineString", "crs": data.source.sourceCrs()}
            # The strongest come last, and so are drawn on top.
            run.write(LINKS, links[::-1], **shapes, style=styling.sequential("weight", links["weight"]))
        if path:
            fit.weights.to_file(Path(path))
            run.results[FILE.name] = path
        run.finish_fit(fit)
