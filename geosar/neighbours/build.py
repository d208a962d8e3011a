"""Making `Weights` for a layer, and for the rows of a model."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, TypeAlias, get_args

import numpy as np
import pandas as pd

from ..arrays import Array, Sparse, csr, entry_rows, row_counts, scale_rows, submatrix
from ..data.layer import Layer, LayerLike
from ..errors import InputError, collecting, count, listing, name_rows, warn
from ..linalg.spectrum import symmetriser
from ..running.progress import Progress, job
from .alignment import aligned
from .files import is_link_file
from .geometry_checks import warn_of_repeats, warn_of_strays
from .graph import Graph
from .linking import Linker
from .matching import given_links
from .rounding import sum_to_one
from .rule import CONTIGUITY, Decay, Islands, Rule, Source
from .weights import Weights, graph_of

# A source word, Weights, a path, a table of links, a libpysal Graph or W, or a scipy sparse matrix. geosar's own
# code may also pass a Rule or a Graph.
WeightsLike: TypeAlias = Any


def weights(
    gdf: LayerLike,
    source: WeightsLike = "auto",
    *,
    k: int = 8,
    radius: float | None = None,
    order: int = 1,
    ring: bool = False,
    decay: Decay | None = None,
    scale: float | None = None,
    standardize: bool = True,
    symmetric: bool = False,
    tolerance: float = 0.0,
    islands: Islands = "keep",
    id: Hashable = None,
    binary: bool = False,
    progress: Progress = None,
) -> Weights:
    """Decide which features are neighbours, and how strongly.

    Distances are between centroids, in the CRS's unit, and for longitude/latitude in great-circle metres.

    Parameters
    ----------
    gdf
        The GeoDataFrame. `gdf.sar.weights(...)` passes it for you.
    source
        "auto" (queen for polygons, else knn), "queen", "rook", "knn", "radius" or "delaunay"; a .gal,
        .gwt, .kwt, .swm or .csv path; a table of links; a libpysal Graph or W; or a scipy sparse matrix in row order.
    k
        The number of nearest neighbours. Ties go to the west, and then to the south.
    radius
        By default, the smallest that leaves no island.
    order, ring
        Link features up to `order` steps apart or, with `ring`, exactly that many.
    decay, scale
        None for equal weights, "inverse" (1/d), "exponential" (exp(−d/scale)), "gaussian"
        (exp(−d²/2scale²)) or "boundary" (shared length). `scale` defaults to the median link.
    standardize
        Make each row sum to one.
    symmetric
        Add the reverse of each link.
    tolerance
        Polygons this close count as touching.
    islands
        For features with no neighbour: "keep" a zero row and warn, "connect" to the nearest, or "raise".
    id
        The column of ids for files, tables and libpysal objects. By default, the index.
    binary
        Take only the links of a file, table or object, and make them equally strong.
    progress
        True for a bar, False for none, or a function of the fraction done and a label.

    Returns
    -------
    Weights
        The links, which any model takes as `weights=`.

    Notes
    -----
    With `standardize`, wᵢⱼ = bᵢⱼ / Σⱼbᵢⱼ, where bᵢⱼ is the strength of the link from i to j [1]_.

    References
    ----------
    .. [1] Cliff and Ord (1981). Spatial Processes: Models and Applications. Pion.

    Examples
    --------
    >>> nc = geosar.datasets.load("nc_sids")
    >>> nc.sar.weights("knn", k=5, decay="inverse").n
    100
    """
    layer = Layer.of(gdf)
    word = source if _is_word(source, layer) else "given"
    rule = Rule(word, k, radius, order, ring, decay, scale, standardize, symmetric, tolerance, islands)
    with job(progress):
        with collecting() as notes:
            given = None
            if isinstance(source, Weights):
                given = aligned(graph_of(source), layer).links
                given = csr(given > 0) if binary else given
            elif word == "given":
                given = given_links(source, layer, id, binary=binary or decay is not None).links
        result = on_layer(rule, layer, id, given)
        if k != Rule.k and result.rule.source != "knn":
            cause = "polygons get queen contiguity" if word == "auto" else "these links are not to the nearest"
            warn(f'`k` was not used, because {cause}. For nearest neighbours, use `weights="knn"`.')
        return Weights(replace(result, notes=tuple(notes)))


def on_layer(rule: Rule, layer: Layer, id: Hashable = None, given: Sparse | None = None) -> Graph:
    """A graph with a row for every feature, those with no geometry too."""
    rows = np.flatnonzero(layer.places.usable)
    if len(rows) < len(layer):
        warn(f"The geometry is empty or missing in {name_rows(layer.index[~layer.places.present])}: no links there.")
    built = _build(rule, layer, rows, None if given is None else submatrix(given, rows, rows))
    _check(built)
    links = built.links
    if len(rows) < len(layer):
        links = csr((links.data, (rows[entry_rows(links)], rows[links.indices])), (len(layer), len(layer)))
    ids = None if id is None else pd.Index(layer.column(id))
    return Graph(links, built.rule, layer.places, layer.index, ids)


def resolve(source: WeightsLike, layer: Layer, rows: Array, *, symmetric: bool = False, relink: bool = False) -> Graph:
    """The weights among `rows`, from a model's `weights=` argument.

    `symmetric` says that the model is a CAR. `relink` makes the links of a Weights anew among the rows,
    by its rule, where otherwise those to other rows are only cut.
    """
    if _is_word(source, layer):
        source = Rule(source)
    if isinstance(source, Weights):
        source = graph_of(source)
    if isinstance(source, Graph):
        source = aligned(source, layer)
        rule = source.rule
        needs_symmetry = symmetric and rule.automatic and not source.symmetric
        if rule.source != "given" and (
            relink or needs_symmetry or (rule.islands == "connect" and len(rows) < source.n)
        ):
            source = rule
    if isinstance(source, Rule):
        automatic = source.automatic or source.source == "auto"
        result = _build(replace(source, symmetric=True) if symmetric and automatic else source, layer, rows)
    else:
        result = (source if isinstance(source, Graph) else _as_given(source, layer)).subset(rows)
    _check(result)
    if symmetric and not (result.symmetric or (result.rule.standardize and result.symmetriser is not None)):
        raise InputError(
            "A CAR model needs symmetric links, and these weights are directed: some feature is not its "
            'neighbour\'s neighbour, or not as strongly. Build them with `symmetric=True`, or use `model="sar"`.'
        )
    return result


def _is_word(source: WeightsLike, layer: Layer) -> bool:
    """Other programs mean case weights by `weights`, so a column's name or values get their own refusal."""
    named = isinstance(source, str) and source not in get_args(Source) and source in map(str, layer.table.columns)
    if named or (isinstance(source, (pd.Series, np.ndarray)) and source.shape == (len(layer),)):
        raise InputError(
            "`weights` says which features are neighbours, not how much each row counts. For case weights, such as "
            f"a population, make a column of 1 / {source if named else 'weight'}, and name it in `variance`."
        )
    return isinstance(source, str) and not is_link_file(source)


def _build(rule: Rule, layer: Layer, rows: Array, given: Sparse | None = None) -> Graph:
    if given is None or rule.decay or rule.islands == "connect":
        layer.places.require_map("Finding neighbours")
    linker = Linker(rule, layer.places.take(rows), given)
    if rule.source == "radius" and rule.radius is None:
        warn_of_strays(linker.sites, layer.index[rows])
    links = linker.among_themselves()
    if given is not None and (rule.standardize or (sum_to_one(links) and rule.order == 1 and not rule.decay)):
        links, linker.rule = _unstandardised(links), replace(linker.rule, standardize=True)
    return Graph(links, linker.rule, linker.places, layer.index[rows], built_by=linker)


def _as_given(source: Any, layer: Layer) -> Graph:
    given = given_links(source, layer)
    links = _unstandardised(given.links) if given.standardize else given.links
    return Graph(links, Rule("given", standardize=given.standardize), layer.places, layer.index)


def _unstandardised(links: Sparse) -> Sparse:
    """The symmetric links that these were standardised from, if there are any."""
    d = symmetriser(links)
    return links if d is None else scale_rows(links, d)


def _check(result: Graph) -> None:
    rule = result.rule
    if rule.source != "given":
        warn_of_repeats(result.places, result.index)
    if result.links.nnz == 0:
        remedy = "a `tolerance`" if rule.source in CONTIGUITY else "a larger `scale`" if rule.scale else "more links"
        remedy = "a larger `radius`" if rule.radius else remedy
        raise InputError(f'These weights have no links: no feature has a neighbour. Use `weights="knn"`, or {remedy}.')
    islands = np.flatnonzero(row_counts(result.links) == 0)
    if not len(islands):
        return
    if result.places.mapless:
        message = f"{count(len(islands), 'island')}, with no neighbour: {name_rows(result.index[islands])}."
        if rule.islands == "raise":
            raise InputError(f"{message} Add their links to the weights.")
        warn(f"{message} They are kept, with no spatial term.")
        return
    gaps = [float(f"{gap:.4g}") for gap in result.linker.nearest_other(islands[:3])[1]]
    message = (
        f"{count(len(islands), 'island')}, with no neighbour: {name_rows(result.index[islands])}. The distance "
        f"to the nearest feature is {listing(gaps)} {result.places.unit}. "
    )
    remedy = 'use `islands="connect"`' + (", or a `tolerance` to close gaps" if rule.source in CONTIGUITY else "")
    if rule.islands == "raise":
        raise InputError(f"{message}To link them, {remedy}.")
    warn(f"{message}They are kept, with no spatial term. To link them, {remedy}.")
