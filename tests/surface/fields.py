"""Stations on a smooth field."""

import geopandas
import numpy as np

import geosar  # noqa: F401


def waves(xy, scale=1500, seed=1):
    """A smooth field of unit variance."""
    rng = np.random.default_rng(seed)
    return np.cos(xy @ rng.normal(size=(2, 200)) / scale + rng.uniform(0, 7, 200)).sum(axis=1) / 10


def stations(xy, seed=0, crs=32631, noise=0.3):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=len(xy))
    table = {"x": x, "y": 10 + 2 * x + waves(xy) + noise * rng.normal(size=len(xy))}
    return geopandas.GeoDataFrame(table, geometry=geopandas.points_from_xy(*np.add(xy, (5e5, 5e6)).T), crs=crs)


def scattered(n, seed=0, **options):
    return stations(np.random.default_rng(seed + 100).uniform(0, 1e4, (n, 2)), seed, **options)


def rasters(folder):
    """`height`, scaled and with a strip of no data, in the stations' CRS; and the classes of `soil`, in degrees."""
    import rasterio

    def write(name, values, crs, transform, nodata, scale=1):
        layout = {"height": len(values), "width": values.shape[1], "count": 1, "dtype": values.dtype}
        where = {"crs": crs, "transform": rasterio.Affine(*transform), "nodata": nodata}
        with rasterio.open(folder / f"{name}.tif", "w", "GTiff", **layout, **where) as file:
            file.write(values, 1)
            file.scales = [scale]
        return str(folder / f"{name}.tif")

    row, column = np.indices((25, 25))
    height = np.where(column == 7, -9999, 400 + 40 * row + 30 * column).astype(np.int16)
    soil = np.random.default_rng(0).integers(1, 4, (14, 17), dtype=np.uint8)
    return {
        "height": write("height", height, "EPSG:32631", (400, 0, 5e5, 0, -400, 5.01e6), -9999, 0.5),
        "soil": write("soil", soil, "EPSG:4326", (0.01, 0, 2.98, 0, -0.01, 45.27), 0),
    }
