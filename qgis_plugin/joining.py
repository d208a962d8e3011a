"""A panel's rows and its units, as QGIS features."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd
from qgis.core import QgsFeature, QgsWkbTypes

from geosar.data.ids import find
from geosar.errors import InputError, collecting
from geosar.panel.units import read_units

from .parameters import Sink
from .reading import Input
from .styling import Style

if TYPE_CHECKING:
    from .run import Run


@dataclass(frozen=True)
class _Joined:
    """As much of a feature source as writing needs: the fields of one, with the geometry of another."""

    rows: Any
    units: Any

    def fields(self) -> Any:
        return self.rows.fields()

    def wkbType(self) -> Any:
        return self.units.wkbType()

    def sourceCrs(self) -> Any:
        return self.units.sourceCrs()


def by_unit(rows: Input, units: Input | None, unit: str) -> tuple[Input, Input]:
    """A layer with each unit once, on which to make weights; and the rows, each with its unit's geometry."""
    if not (units or rows).layer.places.present.any():
        raise InputError("The layer has no geometry. Give the map of its units as `table`.")
    with collecting(quiet=True):  # the fit says it all again
        found = read_units(rows.layer, unit) if units is None else read_units(units.layer, unit, rows.layer.table)
    if units is None:
        layer = replace(found.layer, table=found.layer.table.set_axis(found.ids))
        return Input(rows.source, [], layer), rows
    features = [QgsFeature(feature) for feature in rows.features]
    for feature, position in zip(features, found.of_row.tolist()):
        if position < 0:
            feature.clearGeometry()
        else:
            feature.setGeometry(units.features[position].geometry())
    return units, Input(_Joined(rows.source, units.source), features, found.rows)


def write_units(run: Run, parameter: Sink, values: pd.Series, units: Input, style: Style) -> None:
    """A feature for each of the values, whose index has the units' ids."""
    geometry = units.layer.places.geometry[find(values.index, pd.Index(units.layer.column(values.index.name)))]
    shape = QgsWkbTypes.linearType(QgsWkbTypes.flatType(units.source.wkbType()))
    kind, crs = QgsWkbTypes.displayString(shape), units.source.sourceCrs()
    run.write(parameter, values.reset_index(), geometry=geometry, kind=kind, crs=crs, style=style)
