"""Draws the pictures of the regression and weights pages: python docs/figures.py"""

from pathlib import Path

import geosar
from geosar.output.figures import draw_map, draw_qq, new_figure

IMAGES = Path(__file__).with_name("images")
TURNOUT = "log(pc_turnout) ~ log(pc_college) + log(pc_homeownership) + log(pc_income)"

nc, boston, counties = map(geosar.datasets.load, ["nc_sids", "boston", "elect80"])
options = {"weights": counties.sar.weights("knn", k=20, decay="inverse"), "variance": "local"}
normal, heavy = counties.sar.fit(TURNOUT, weights=options["weights"]), counties.sar.fit(TURNOUT, errors="t", **options)

tails = new_figure(9, 3.8)
for ax, fit in zip(tails.subplots(1, 2), (normal, heavy)):
    distribution = fit._fitted.estimate.distribution
    draw_qq(ax, fit.to_frame()["sar_stdres"].to_numpy(), distribution.quantile, distribution.name)

banner, fields = new_figure(10, 3.3), heavy.to_frame()
left, right = banner.subplots(1, 2)
draw_map(left, heavy._layer.places, fields["sar_fit"].to_numpy(), "Fitted log turnout, 3,107 US counties")
draw_map(right, heavy._layer.places, fields["sar_resid"].to_numpy(), "Residuals", centre=0)

figures = {
    "banner": banner,
    "tails": tails,
    "coverage": counties.sar.cross_validate(TURNOUT, errors="t", folds=counties.index % 10, **options).plot(),
    "regression": boston.sar.fit("log(CMEDV) ~ RM + log(LSTAT) + CRIM").plot(),
    "weights": nc.sar.weights().plot(),
    "clusters": boston.sar.local_moran("CMEDV", permutations=9999, seed=1).plot(),
}
figures["weights"].set_size_inches(8, 3)
for name, figure in figures.items():
    figure.savefig(IMAGES / f"{name}.png", dpi=90)
