"""geosar:autocorrelation"""

from __future__ import annotations

from typing import TYPE_CHECKING

from .. import shared
from ..algorithm import Algorithm
from ..parameters import Field, Number, Sink

if TYPE_CHECKING:
    from ..run import Run

FIELD = Field("FIELD", "Field to test", "A numeric field.", "column")
PERMUTATIONS = Number(
    "PERMUTATIONS", "Permutations",
    "With 0, p-values come from the normal distribution. For a skewed field, 9999 is safer.",
    "permutations", default=0, least=0, whole=True,
)  # fmt: skip
ALPHA = Number(
    "ALPHA",
    "False discovery rate",
    "The share of the clusters found that may be false.",
    "alpha",
    default=0.05,
    least=0,
    most=1,
)
OUTPUT = Sink("OUTPUT", "Clusters")


class Autocorrelation(Algorithm):
    NAME, TITLE, GROUP = "autocorrelation", "Test spatial autocorrelation", "Neighbours"
    TAGS = """Moran, Moran's I, Geary, LISA, local Moran, Anselin, clusters, hot spots, hotspot, cold spots, outliers,
    spatial dependence"""
    HELP = """Tests whether neighbours are more alike than chance would make them, and maps where.

    Moran's I above zero, or Geary's C below one, means that neighbours are alike.

    <b>Clusters</b> labels each feature in sar_clust: high-high and low-low are hot and cold spots, and
    high-low and low-high are features unlike their neighbours. It also has local Moran's I (sar_lisa), its
    score (sar_z), and its p-value before (sar_p) and after (sar_q) the correction for many tests."""
    PARAMETERS = [
        shared.INPUT,
        FIELD,
        shared.WEIGHTS,
        PERMUTATIONS,
        ALPHA,
        *shared.WEIGHTS_DETAILS,
        shared.MISSING,
        shared.SEED,
        OUTPUT,
        shared.REPORT,
    ]
    FIGURES = {
        f"{test}{suffix}": f"{name}{words}"
        for test, name in (("MORAN", "Moran's I"), ("GEARY", "Geary's C"))
        for suffix, words in (("", ""), ("_VARIANCE", ": variance"), ("_Z", ": z"), ("_P_VALUE", ": p-value"))
    }

    def execute(self, run: Run) -> None:
        from geosar.diagnostics.local import CLUSTERS, global_tests, local_moran
        from geosar.output.report import fields_of

        from .. import styling

        data = run.read()
        with run.computing():
            options = run.options(FIELD, PERMUTATIONS, ALPHA, shared.MISSING, shared.SEED)
            local = local_moran(data.layer, weights=run.weights(data), **options)
        run.write(OUTPUT, fields_of(local), onto=data, style=styling.categorised("sar_clust", CLUSTERS))
        for name, test in zip(("MORAN", "GEARY"), global_tests(local)):
            run.figures(
                {
                    name: test.statistic,
                    f"{name}_VARIANCE": test.variance,
                    f"{name}_Z": test.z,
                    f"{name}_P_VALUE": test.p_value,
                }
            )
        run.report(local)
