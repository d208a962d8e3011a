"""Draws the pictures of the README and of the worked examples: python docs/figures.py"""

from pathlib import Path

import geopandas
import libpysal

import geosar
from geosar.output.figures import draw_map, draw_qq, new_figure

IMAGES = Path(__file__).with_name("images")
TURNOUT = "log(pc_turnout) ~ log(pc_college) + log(pc_homeownership) + log(pc_income)"

nc, boston, counties = map(geosar.datasets.load, ["nc_sids", "boston", "elect80"])
weights = counties.sar.weights("knn", k=20, decay="inverse")
normal = counties.sar.fit(TURNOUT, weights=weights)
heavy = counties.sar.fit(TURNOUT, weights=weights, errors="t", variance="local")

tails = new_figure(9, 3.8)
for ax, fit in zip(tails.subplots(1, 2), (normal, heavy)):
    distribution = fit._fitted.estimate.distribution
    draw_qq(ax, fit.to_frame()["sar_stdres"].to_numpy(), distribution.quantile, distribution.name)

states = geopandas.read_file(libpysal.examples.get_path("us48.shp")).set_crs(4326, allow_override=True)
surface = counties.to_crs(5070).sar.fit("pc_turnout ~ 1", model="surface")
turnout = surface.predict_raster(cell_size=15_000, mask=states).bands["pred"]
houses = boston.sar.fit("CMEDV ~ RM + LSTAT + CRIM", boxcox=0)

banner = new_figure(10, 3.5)
left, right = banner.subplots(1, 2, width_ratios=[1.6, 1])
banner.colorbar(left.imshow(turnout), ax=left, shrink=0.7)
left.set_title("A surface of voter turnout, from 3,107 points")
left.set_axis_off()
draw_map(right, houses._layer.places, houses.to_frame()["sar_resid"].to_numpy(), "Residuals of house values", centre=0)

risks = nc.sar.fit_bayes("SID74 ~ 1", family="poisson", exposure="BIR74", model="icar", nugget=True, seed=1)
figures = {
    "banner": banner,
    "tails": tails,
    "surface": counties.sar.fit("pc_turnout ~ 1", model="surface").predict_raster(threshold=0.6).plot(),
    "regression": houses.plot(),
    "bayes": risks.plot(),
    "weights": nc.sar.weights().plot(),
    "clusters": boston.sar.local_moran("CMEDV", permutations=9999, seed=1).plot(),
}
figures["weights"].set_size_inches(8, 3)
for name, figure in figures.items():
    figure.savefig(IMAGES / f"{name}.png", dpi=90)
