"""The look of output layers. A style is chosen while the algorithm runs, and applied on the main thread."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsColorRampShader,
    QgsFeatureRequest,
    QgsGradientColorRamp,
    QgsGraduatedSymbolRenderer,
    QgsRasterShader,
    QgsRendererCategory,
    QgsRendererRange,
    QgsRuleBasedRenderer,
    QgsSingleBandPseudoColorRenderer,
    QgsSingleSymbolRenderer,
    QgsSymbol,
)
from qgis.PyQt.QtCore import QLocale, Qt
from qgis.PyQt.QtGui import QColor

# Makes a renderer for a layer.
Style = Callable[[Any], Any]

_SEQUENTIAL = ("#440154", "#443983", "#31688e", "#21918c", "#35b779", "#90d743", "#fde725")
_UNCERTAIN = ("#fcfdbf", "#feb078", "#f1605d", "#b73779", "#721f81", "#2c115f")
_DIVERGING = ("#2166ac", "#67a9cf", "#d1e5f0", "#f7f7f7", "#fddbc7", "#ef8a62", "#b2182b")
_RATIOS = ((1.5, 2.5, 5), (1.25, 2, 3), (1.1, 1.5, 2), (1.1, 1.25, 1.5), (1.05, 1.1, 1.25))  # from wide to narrow
_NO_DATA = "No data"


def sequential(field: str, values: Any) -> Style:
    """Classes of equal counts."""
    finite = _finite(values)
    breaks = np.unique(np.quantile(finite, np.linspace(0, 1, len(_SEQUENTIAL) + 1)))
    breaks = np.repeat(breaks, 2) if len(breaks) == 1 else breaks
    picks = np.linspace(0, len(_SEQUENTIAL) - 1, len(breaks) - 1).round().astype(int)
    return graduated(field, breaks, [_SEQUENTIAL[i] for i in picks])


def diverging(field: str, values: Any, centre: float = 0.0) -> Style:
    """Classes that mirror each other around the centre, at ½, 1½ and 2½ typical departures."""
    departures = np.abs(_finite(values) - centre)
    typical = float(f"{1.4826 * np.median(departures) or departures.mean() or 1:.2g}")
    steps = np.array([0.5 * typical, 1.5 * typical, 2.5 * typical, max(departures.max(), 3.5 * typical)])
    return graduated(field, centre + np.append(-steps[::-1], steps), _DIVERGING)


def relative(field: str, values: Any) -> Style:
    """Ratios, in classes that mirror each other around 1: half is as far below it as double is above."""
    ratios = _finite(values)
    spread = np.exp(np.quantile(np.abs(np.log(np.maximum(ratios, 1e-9))), 0.95))
    steps = np.array(next((steps for steps in _RATIOS if steps[-1] <= spread), _RATIOS[-1]))
    inner = np.append(1 / steps[::-1], steps)
    breaks = [min(ratios.min(), inner[0] / steps[0]), *inner, max(ratios.max(), inner[-1] * steps[0])]
    return graduated(field, breaks, _DIVERGING)


def probability(field: str) -> Style:
    """With breaks where the evidence is usually called moderate and strong."""
    return graduated(field, (0, 0.05, 0.2, 0.8, 0.95, 1), ("#2166ac", "#92c5de", "#f7f7f7", "#f4a582", "#b2182b"))


def graduated(field: str, breaks: Any, colours: Sequence[str]) -> Style:
    # A file may round a value at either end to just outside its class.
    edges = np.array(breaks, dtype=float)
    edges[[0, -1]] += 1e-9 * np.abs(edges).max() * np.array([-1, 1])

    def renderer(layer: Any) -> Any:
        ends = labels(breaks)
        ranges = [
            QgsRendererRange(
                float(edges[i]), float(edges[i + 1]), _symbol(layer, colour), f"{ends[i]} to {ends[i + 1]}"
            )
            for i, colour in enumerate(colours)
        ]
        if _has_gaps(layer, field):
            return _with_no_data(layer, field, ranges)
        return QgsGraduatedSymbolRenderer(field, ranges)

    return renderer


def continuous(values: Any, *, uncertain: bool) -> Style:
    """For the first band of a raster. Its extreme hundredths do not stretch the colours."""
    colours = _UNCERTAIN if uncertain else _SEQUENTIAL
    low, high = _rounded(np.quantile(_finite(values), [0.01, 0.99]))  # the legend shows these two as they are
    stops = np.linspace(low, high if high > low else low + (abs(low) or 1), len(colours)).tolist()

    def renderer(layer: Any) -> Any:
        ramp = QgsColorRampShader(stops[0], stops[-1], QgsGradientColorRamp(QColor(colours[0]), QColor(colours[-1])))
        items = zip(stops, map(QColor, colours), labels(stops))
        ramp.setColorRampItemList([QgsColorRampShader.ColorRampItem(*item) for item in items])
        shader = QgsRasterShader(stops[0], stops[-1])
        shader.setRasterShaderFunction(ramp)
        result = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader)
        result.setClassificationMin(stops[0])
        result.setClassificationMax(stops[-1])
        return result

    return renderer


def categorised(field: str, colours: Mapping[Any, str]) -> Style:
    def renderer(layer: Any) -> Any:
        classes = [QgsRendererCategory(value, _symbol(layer, colour), str(value)) for value, colour in colours.items()]
        if _has_gaps(layer, field):
            classes.append(QgsRendererCategory("", _no_data_symbol(layer), _NO_DATA))  # "" takes every other value
        return QgsCategorizedSymbolRenderer(field, classes)

    return renderer


def plain(colour: str) -> Style:
    return lambda layer: QgsSingleSymbolRenderer(_symbol(layer, colour))


def _finite(values: Any) -> np.ndarray:
    values = np.asarray(values, dtype=float)
    return values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)


def labels(breaks: Any) -> list[str]:
    """In the number format that QGIS is set to."""
    return [QLocale().toString(value, "g", 15) for value in _rounded(breaks)]


def _rounded(breaks: Any) -> list[float]:
    """To the fewest digits that tell them apart."""
    for digits in range(3, 16):
        rounded = [float(f"{value:.{digits}g}") for value in breaks]
        if len(set(rounded)) == len(set(breaks)):
            break
    return rounded


def _has_gaps(layer: Any, field: str) -> bool:
    request = QgsFeatureRequest().setFilterExpression(f'"{field}" IS NULL').setLimit(1).setNoAttributes()
    return any(True for _ in layer.getFeatures(request.setFlags(request.flags() | QgsFeatureRequest.Flag.NoGeometry)))


def _with_no_data(layer: Any, field: str, ranges: list[Any]) -> Any:
    """The same classes as rules, since a graduated style cannot draw a feature that has no value."""
    root = QgsRuleBasedRenderer.Rule(None)
    for i, each in enumerate(ranges):
        test = f'"{field}" {">" if i else ">="} {each.lowerValue()!r} AND "{field}" <= {each.upperValue()!r}'
        root.appendChild(QgsRuleBasedRenderer.Rule(each.symbol().clone(), 0, 0, test, each.label()))
    root.appendChild(QgsRuleBasedRenderer.Rule(_no_data_symbol(layer), 0, 0, f'"{field}" IS NULL', _NO_DATA))
    return QgsRuleBasedRenderer(root)


def _no_data_symbol(layer: Any) -> Any:
    """Polygons are hatched, so that they pass for no class of values."""
    symbol = _symbol(layer, "#999999")
    if hasattr(fill := symbol.symbolLayer(0), "setBrushStyle"):
        fill.setBrushStyle(Qt.BrushStyle.BDiagPattern)
    return symbol


def _symbol(layer: Any, colour: str) -> Any:
    symbol = QgsSymbol.defaultSymbol(layer.geometryType())
    symbol.setColor(QColor(colour))
    outline = symbol.symbolLayer(0)
    if hasattr(outline, "setStrokeWidth"):
        # Among thousands of features, outlines would hide the colours.
        outline.setStrokeColor(QColor(colour if layer.featureCount() > 5000 else "#808080"))
        outline.setStrokeWidth(0.1)
    return symbol
