"""Warnings for geometry that would give misleading links: one feature in many rows, and stray features."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..data.places import Places
from ..errors import listing, name_rows, warn
from .distance import Sites

# The share of rows that may repeat an earlier one's geometry. Points do so in repeat sales and field duplicates.
_REPEATED_POINTS, _REPEATED_SHAPES = 0.35, 0.1
_CROWD, _IN_CROWDS = 8, 0.25  # more copies than this fill the default neighbourhood; the share of rows that may
_STRAY = 3  # times the radius that the other features need
_MANY_LINKS = 30  # for each feature


def warn_of_repeats(places: Places, labels: pd.Index) -> None:
    """Copies of a feature are each other's closest neighbours, so the dependence would be that between the copies."""
    group = places.copies
    sizes, n = np.bincount(group), len(places)
    share = _REPEATED_SHAPES if places.dimension else _REPEATED_POINTS
    if n - len(sizes) > max(share * n, 2) or sizes[sizes > _CROWD].sum() > _IN_CROWDS * n:
        first = listing(labels[group == sizes.argmax()][:1])
        warn(
            f"The {n:,} rows have only {len(sizes):,} different geometries: "
            f"{sizes.max():,} share that of row {first}. Copies count as each other's closest neighbours, "
            "so the spatial dependence and its tests are not those between places. If the rows are times at the same "
            "places, use `fit_panel`. If a join repeated them, dissolve the layer to one row for each feature."
        )


def warn_of_strays(sites: Sites, labels: pd.Index) -> None:
    """The default radius reaches the most remote feature, and a stray one makes it link nearly all the others."""
    places, needed = sites.places, np.where(sites.sizes > 1, 0, sites.spacing)
    few = max(len(needed) // 100, 3)
    if len(needed) <= 2 * few:
        return
    usual = np.partition(needed, -few - 1)[-few - 1]
    if not 0 < _STRAY * usual < needed.max():
        return
    strays = needed > _STRAY * usual
    sample = sites.points[:: len(needed) // 200 + 1]
    wide, narrow = (
        sites.tree.query_ball_point(sample, chord, return_length=True).mean() - 1
        for chord in (needed.max(), needed[~strays].max())
    )
    if wide > max(_MANY_LINKS, 2 * narrow):
        rows = np.flatnonzero(strays[sites.site])
        rows = rows[np.argsort(-needed[sites.site[rows]], kind="stable")]
        gaps = [float(f"{gap:.4g}") for gap in places.to_distance(needed[sites.site[rows[:3]]])]
        enough = 1.001 * float(places.to_distance(needed[~strays].max()))
        warn(
            f"The default radius must reach {name_rows(labels[rows])}, at {listing(gaps)} {places.unit} from any other "
            f"feature. So each feature has about {wide:,.0f} neighbours, where {narrow:,.0f} would do. Correct or "
            f'remove what is misplaced; or use `radius={enough:.4g}` with `islands="connect"`, or `weights="knn"`.'
        )
