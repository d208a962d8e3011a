"""The plot style, and the panels that several figures share. matplotlib is imported on first use."""

from __future__ import annotations

import io
import sys
import threading
from collections.abc import Mapping
from functools import cache, wraps
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from ..arrays import Array, Sparse, entry_rows, row_counts
from ..data.places import Places
from ..errors import GeosarError
from .fonts import cover_letters

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE, RED, ORANGE, GREEN, GREY, LIGHT = "#2166ac", "#b2182b", "#d9822b", "#1b7837", "#555555", "#dddddd"
SERIES = (BLUE, ORANGE, GREEN, RED, "#762a83", GREY)
SEQUENTIAL, DIVERGING = "viridis", "RdBu_r"
_MOST_SHAPES = 30_000  # beyond this, a polygon is a few pixels, and is drawn as a dot
_MOST_DOTS = 20_000


def new_figure(width: float, height: float) -> Figure:
    """pyplot manages it where a script has imported pyplot, so that `plt.show()` shows it."""
    pyplot = sys.modules.get("matplotlib.pyplot")
    shown_as_result = "ipykernel" in sys.modules or "qgis" in sys.modules
    if pyplot is None or shown_as_result or threading.current_thread() is not threading.main_thread():
        return _figure_class()(figsize=(width, height), layout="constrained")
    return pyplot.figure(figsize=(width, height), layout="constrained", FigureClass=_figure_class())


def to_png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110)
    return buffer.getvalue()


def release(figure: Figure) -> None:
    if figure.canvas.manager is not None:
        sys.modules["matplotlib.pyplot"].close(figure)


@cache
def _figure_class() -> type[Figure]:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise GeosarError("Plots need the Python package matplotlib, which is not installed.") from None

    @wraps(Figure.draw)
    def draw(figure: Figure, renderer: Any) -> None:
        cover_letters(figure)
        Figure.draw(figure, renderer)

    return type("Figure", (Figure,), {"_repr_png_": to_png, "draw": draw, "__reduce__": _as_plain_figure})


def _as_plain_figure(figure: Figure) -> tuple[Any, ...]:
    """A copy, or one that goes to another process, is matplotlib's own."""
    return object.__new__, (type(figure).__base__,), figure.__getstate__()


def label(ax: Axes, title: str, x: str = "", y: str = "") -> None:
    """Every panel's titles and frame. A dollar sign in a column's name stays a dollar sign."""
    ax.set_title(title, loc="left", fontsize=11, parse_math=False)
    ax.set_xlabel(x, fontsize=9, parse_math=False)
    ax.set_ylabel(y, fontsize=9, parse_math=False)
    ax.tick_params(labelsize=8)
    ax.spines[["top", "right"]].set_visible(False)


def legend(ax: Axes, **options: Any) -> None:
    ax.legend(**{"fontsize": 8, "frameon": False, **options})


def draw_dots(ax: Axes, x: Array, y: Array, **style: Any) -> None:
    """A scatter plot, thinned where it would be solid ink. The extremes always stay."""
    if len(x) > _MOST_DOTS:
        extremes = [np.argsort(values)[np.r_[:200, -200:0]] for values in (x, y)]
        kept = np.unique(np.concatenate([np.arange(0, len(x), len(x) // _MOST_DOTS + 1), *extremes]))
        x, y = x[kept], y[kept]
    size = float(np.clip(5000 / max(len(x), 1), 3, 16))
    ax.scatter(x, y, **{"s": size, "color": BLUE, "alpha": 0.6, "linewidths": 0, **style})


def draw_qq(ax: Axes, residuals: Array, quantile: Any, name: str) -> None:
    """`quantile` and `name` are those of the distribution that the residuals should follow."""
    observed = np.sort(residuals[np.isfinite(residuals)])
    expected = quantile((np.arange(len(observed)) + 0.5) / len(observed))
    draw_dots(ax, expected, observed)
    ax.axline((0, 0), slope=1, color=GREY, linewidth=1)
    label(ax, "Q-Q plot", f"Quantiles of {name}", "Standardised residuals")


def draw_moran_scatter(ax: Axes, values: Array, matrix: Sparse, name: str) -> None:
    z = (values - values.mean()) / values.std()
    lag = matrix @ z
    draw_dots(ax, z, lag)
    ax.axhline(0, color=LIGHT, linewidth=1, zorder=0)
    ax.axvline(0, color=LIGHT, linewidth=1, zorder=0)
    ax.axline((0, lag.mean()), slope=float(z @ lag / (z @ z)), color=RED, linewidth=1.2)
    label(ax, "Moran scatter", f"{name} (standardised)", "Its spatial lag")


def draw_map(
    ax: Axes,
    places: Places,
    values: Array,
    title: str,
    *,
    centre: float | None = None,
    limits: tuple[float, float] | None = None,
) -> Axes:
    """Colours diverge around `centre` if it is given. Features with no value are grey. Mapless units get a
    histogram. Returns the panel whose x axis has the values: the colour bar, or that histogram."""
    from matplotlib import colormaps
    from matplotlib.colors import Normalize

    finite = values[np.isfinite(values)]
    if places.mapless:
        ax.hist(finite, int(np.clip(np.sqrt(len(finite)), 5, 40)), color=BLUE, alpha=0.6)
        label(ax, title, y="Units")
        return ax
    low, high = limits or (np.quantile(finite, [0.01, 0.99]) if len(finite) else (0, 1))
    if centre is not None:
        half_width = max(high - centre, centre - low)
        low, high = centre - half_width, centre + half_width
    colours = colormaps[SEQUENTIAL if centre is None else DIVERGING].with_extremes(bad=LIGHT)
    shapes = draw_shapes(ax, places, title)
    shapes.set(array=np.ma.masked_invalid(values[places.present]), cmap=colours, norm=Normalize(low, high))
    return _colour_bar(ax, shapes, closed=limits is not None)


def draw_cells(
    ax: Axes,
    values: Array,
    box: Array,
    frame: Places,
    title: str,
    colours: str | None,
    limits: tuple[float, float] | None,
) -> None:
    """A north-up raster between these two corners. Cells with no value stay blank."""
    step = max(values.shape) // 1500 + 1
    shown = np.ma.masked_invalid(values[::step, ::step])
    low, high = limits or (np.quantile(shown.compressed(), [0.01, 0.99]) if shown.count() else (0, 1))
    stretch = 1 / max(np.cos(np.radians(box[:, 1].mean())), 0.2) if frame.geographic else 1
    extent = (box[0, 0], box[1, 0], box[0, 1], box[1, 1])
    image = ax.imshow(shown, colours or SEQUENTIAL, vmin=low, vmax=high, extent=extent, aspect=stretch)
    ax.set_axis_off()
    label(ax, title)
    _colour_bar(ax, image, closed=limits is not None)


def _colour_bar(ax: Axes, coloured: Any, *, closed: bool) -> Axes:
    bar = ax.inset_axes((0.2, -0.06, 0.6, 0.035))
    ax.figure.colorbar(coloured, cax=bar, orientation="horizontal", extend="neither" if closed else "both")
    bar.tick_params(labelsize=8)
    bar.locator_params(nbins=5)
    return bar


def draw_ratios(ax: Axes, places: Places, ratios: Array, title: str) -> None:
    """Colours diverge around 1, so that half is as blue as double is red."""
    with np.errstate(divide="ignore"):
        logs = np.log(ratios)
    half_width = float(np.clip(np.nanquantile(np.abs(logs), 0.99), 0.05, 5))
    bar = draw_map(ax, places, logs, title, centre=0, limits=(-half_width, half_width))
    ticks = np.array([float(f"{ratio:.2g}") for ratio in np.exp(half_width * np.linspace(-0.9, 0.9, 5))])
    bar.set_xticks(np.log(ticks), [f"{tick:g}" for tick in ticks])


def draw_classes(ax: Axes, places: Places, classes: Array, colours: Mapping[str, str], title: str) -> None:
    from matplotlib.patches import Patch

    if places.mapless:
        ax.bar(list(colours), [np.sum(classes == name) for name in colours], color=list(colours.values()))
        label(ax, title, y="Units")
        return
    draw_shapes(ax, places, title).set_facecolor([colours.get(c, "white") for c in classes[places.present]])
    handles = [Patch(color=colour, label=name) for name, colour in colours.items()]
    legend(ax, handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3)


def draw_links(ax: Axes, places: Places, links: Sparse, title: str) -> None:
    from matplotlib.collections import LineCollection

    draw_shapes(ax, places, title[:1].upper() + title[1:]).set_facecolor(LIGHT if places.dimension else GREY)
    xy = unwrapped(places, places.centres)
    lines = np.stack([xy[entry_rows(links)], xy[links.indices]], axis=1)
    ax.add_collection(LineCollection(list(lines), colors=BLUE, linewidths=min(0.8, 20 / np.sqrt(len(xy)))))
    if (islands := row_counts(links) == 0).any():
        ax.scatter(xy[islands, 0], xy[islands, 1], s=30, color=RED, label="island", zorder=3)
        legend(ax)


def draw_shapes(ax: Axes, places: Places, title: str) -> Any:
    from matplotlib.collections import PathCollection

    places = places.take(np.flatnonzero(places.present))
    if places.dimension == 2 and len(places) <= _MOST_SHAPES:
        shapes = PathCollection(_paths(places), edgecolors="face", linewidths=0.2)
        if len(places) <= 600:
            shapes.set_edgecolor("#888888")
        ax.add_collection(shapes)
        ax.autoscale_view()
    else:
        size = float(np.clip(30_000 / len(places), 0.6, 40))
        x, y = unwrapped(places, places.centres).T
        shapes = ax.scatter(x, y, s=size, edgecolors="#888888", linewidths=0.3 if size > 20 else 0)
    stretch = 1 / max(np.cos(np.radians(places.box_centres[:, 1].mean())), 0.2) if places.geographic else 1
    ax.set_aspect(stretch, adjustable="datalim")
    ax.set_axis_off()
    label(ax, title)
    return shapes


def _paths(places: Places) -> list[Any]:
    """One path for each feature. Rings are turned so that holes wind against their shells."""
    from matplotlib.path import Path

    parts, feature = shapely.get_parts(shapely.normalize(places.geometry), return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    codes = np.where(np.diff(ring, prepend=-1) > 0, Path.MOVETO, Path.LINETO)
    cuts = np.searchsorted(feature[part[ring]], np.arange(1, len(places)))
    return list(map(Path, np.split(unwrapped(places, xy), cuts), np.split(codes, cuts)))


def unwrapped(places: Places, xy: Array) -> Array:
    """Keeps a map that straddles 180° in one piece."""
    x = places.centres[places.present, 0]
    if places.geographic and np.ptp(x % 360) < min(np.ptp(x) - 1e-6, 180):
        return np.column_stack([xy[:, 0] % 360, xy[:, 1]])
    return xy
