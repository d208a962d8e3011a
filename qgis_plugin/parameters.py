"""The kinds of field that a dialog can have. Each defines itself for QGIS, and reads its value as geosar wants it.

`option` is the Python keyword that a field stands for. It carries the value to geosar, and lets a message
that names the keyword name the field.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessing,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMapLayer,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

_SOURCES = {
    "any": "TypeVectorAnyGeometry",
    "point": "TypeVectorPoint",
    "line": "TypeVectorLine",
    "polygon": "TypeVectorPolygon",
    "table": "TypeVector",
}


@dataclass(frozen=True)
class Parameter:
    name: str
    label: str
    help: str = ""
    option: str | None = None
    advanced: bool = False
    optional: bool = False

    def definition(self) -> Any:
        definition = self._define()
        if self.advanced:
            definition.setFlags(definition.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
        definition.setHelp(self.help)
        return definition

    def read(self, algorithm: Any, values: dict[str, Any], context: Any) -> Any:
        raise NotImplementedError

    def phrase(self, value: str) -> str:
        """The field with a value that a message spells as in Python."""
        return f"“{self.short_label}” set to {value}"

    def describe(self, value: Any) -> str:
        """A value that `read` gave, for the record of a run. Empty if there is none."""
        if isinstance(value, (list, tuple)):
            return ", ".join(map(self.describe, value))
        if hasattr(value, "sourceName"):
            return f"{value.sourceName()} ({value.featureCount()} features)"
        if hasattr(value, "publicSource"):
            return str(value.name())
        return "" if value is None else str(value)

    def title_for(self, subject: str) -> str:
        """The name of the layer that this output makes."""
        return f"{self.short_label} of {subject}"

    @property
    def short_label(self) -> str:
        return self.label.partition(" (")[0]

    def _define(self) -> Any:
        raise NotImplementedError


@dataclass(frozen=True)
class Source(Parameter):
    """A vector layer. `kinds` are among "any", "point", "line", "polygon" and "table"."""

    kinds: tuple[str, ...] = ("any",)

    def _define(self) -> Any:
        kinds = [getattr(QgsProcessing.SourceType, _SOURCES[kind]) for kind in self.kinds]
        return QgsProcessingParameterFeatureSource(self.name, self.label, kinds, optional=self.optional)

    def read(self, algorithm: Any, values: dict[str, Any], context: Any) -> Any:
        return algorithm.parameterAsSource(values, self.name, context)


@dataclass(frozen=True)
class Raster(Parameter):
    def _define(self) -> Any:
        return QgsProcessingParameterRasterLayer(self.name, self.label, optional=self.optional)

    def read(self, algorithm: Any, values: dict[str, Any], context: Any) -> Any:
        return algorithm.parameterAsRasterLayer(values, self.name, context)


@dataclass(frozen=True)
class MapLayer(Parameter):
    """A layer of any kind, as a whole."""

    def _define(self) -> Any:
        return QgsProcessingParameterMapLayer(self.name, self.label, optional=self.optional)

    def read(self, algorithm: Any, values: dict[str, Any], context: Any) -> Any:
        return algorithm.parameterAsLayer(values, self.name, context)


@dataclass(frozen=True)
class Rasters(Parameter):
    def _define(self) -> Any:
        kind = QgsProcessing.SourceType.TypeRaster
        return QgsProcessingParameterMultipleLayers(self.name, self.label, kind, optional=self.optional)

    def read(self, algorithm: Any, values: dict[str, Any], context: Any) -> Any:
        return algorithm.parameterAsLayerList(values, self.name, context) if values.get(self.name) else []


@dataclass(frozen=True)
class Extent(Parameter):
    """West, south, east and north in the CRS of INPUT, or in `crs`, which is WKT; or None."""

    crs: str | None = None

    def _define(self) -> Any:
        return QgsProcessingParameterExtent(self.name, self.label, optional=True)

    def read(self, algorithm: Any, values: dict[str, Any], context: Any) -> Any:
        if not values.get(self.name):
            return None
        if self.crs is None:
            crs = algorithm.parameterAsSource(values, "INPUT", context).sourceCrs()
        else:
            crs = QgsCoordinateReferenceSystem.fromWkt(self.crs)
        box = algorithm.parameterAsExtent(values, self.name, context, crs)
        return box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()


@dataclass(frozen=True)
class Field(Parameter):
    """Of any type, because geosar reads numbers that are stored as text."""

    parent: str = "INPUT"
    several: bool = False

    def _define(self) -> Any:
        return QgsProcessingParameterField(
            self.name,
            self.label,
            # With no default at all, the dialog would pick the first field, such as a GeoPackage's fid.
            defaultValue=None if self.optional or self.several else "",
            parentLayerParameterName=self.parent,
            allowMultiple=self.several,
            optional=self.optional,
        )

    def read(self, algorithm: Any, values: dict[str, Any], context: Any) -> Any:
        # QGIS 3.32 renamed this method.
        reader = getattr(algorithm, "parameterAsStrings", None) or algorithm.parameterAsFields
        if self.several:
            return [name for name in reader(values, self.name, context) if name]
        return algorithm.parameterAsString(values, self.name, context) or None


@dataclass(frozen=True, eq=False)
class Choice(Parameter):
    """`choices` maps geosar's values to labels. Scripts choose by position, so new ones go at the end.

    The default is `default`, or else the first; with `several`, it is those in `ticked`.
    """

    choices: dict[Any, str] = field(default_factory=dict)
    several: bool = False
    ticked: tuple[Any, ...] = ()
    default: Any = None

    def _define(self) -> Any:
        words = list(self.choices)
        first = 0 if self.default is None else words.index(self.default)
        default = ([words.index(value) for value in self.ticked] or None) if self.several else first
        return QgsProcessingParameterEnum(
            self.name, self.label, list(self.choices.values()), self.several, default, self.optional
        )

    def read(self, algorithm: Any, values: dict[str, Any], context: Any) -> Any:
        words = list(self.choices)
        if self.several and values.get(self.name) is None:  # QGIS would read that as the first choice
            return self.ticked
        if self.several:
            return tuple(words[i] for i in algorithm.parameterAsEnums(values, self.name, context))
        return words[algorithm.parameterAsEnum(values, self.name, context)]

    def describe(self, value: Any) -> str:
        return super().describe(value) if isinstance(value, tuple) else self.choices[value]

    def phrase(self, value: str) -> str:
        labels = {str(word): f"“{label.partition(':')[0]}”" for word, label in self.choices.items()}
        return super().phrase(labels.get(value.strip('"'), value))


@dataclass(frozen=True)
class Number(Parameter):
    """With no default it may be left empty, and is then None."""

    default: float | None = None
    least: float | None = None
    most: float | None = None
    whole: bool = False

    def _define(self) -> Any:
        kind = QgsProcessingParameterNumber.Type.Integer if self.whole else QgsProcessingParameterNumber.Type.Double
        definition = QgsProcessingParameterNumber(self.name, self.label, kind, self.default, self.default is None)
        if self.least is not None:
            definition.setMinimum(self.least)
        if self.most is not None:
            definition.setMaximum(self.most)
        return definition

    def read(self, algorithm: Any, values: dict[str, Any], context: Any) -> Any:
        if not algorithm.parameterAsString(values, self.name, context):
            return self.default
        return (algorithm.parameterAsInt if self.whole else algorithm.parameterAsDouble)(values, self.name, context)


@dataclass(frozen=True)
class Flag(Parameter):
    default: bool = False

    def _define(self) -> Any:
        return QgsProcessingParameterBoolean(self.name, self.label, self.default)

    def read(self, algorithm: Any, values: dict[str, Any], context: Any) -> Any:
        return algorithm.parameterAsBoolean(values, self.name, context)

    def describe(self, value: Any) -> str:
        return "yes" if value else "no"

    def phrase(self, value: str) -> str:
        return f"“{self.short_label}” {'unticked' if value in ('False', 'None') else 'ticked'}"


@dataclass(frozen=True)
class Text(Parameter):
    def _define(self) -> Any:
        return QgsProcessingParameterString(self.name, self.label, optional=self.optional)

    def read(self, algorithm: Any, values: dict[str, Any], context: Any) -> Any:
        return algorithm.parameterAsString(values, self.name, context).strip() or None


@dataclass(frozen=True)
class File(Parameter):
    filter: str = ""

    def _define(self) -> Any:
        return QgsProcessingParameterFile(self.name, self.label, optional=self.optional, fileFilter=self.filter)

    def read(self, algorithm: Any, values: dict[str, Any], context: Any) -> Any:
        return algorithm.parameterAsFile(values, self.name, context) or None


@dataclass(frozen=True)
class Sink(Parameter):
    """An output layer or table. `usual` says whether the dialog makes an optional one unasked.

    `title` names the layer, with {} for what the run is about.
    """

    kind: str = "any"
    usual: bool = True
    title: str = ""

    def title_for(self, subject: str) -> str:
        return self.title.format(subject) or super().title_for(subject)

    def _define(self) -> Any:
        kind = getattr(QgsProcessing.SourceType, _SOURCES[self.kind])
        return QgsProcessingParameterFeatureSink(self.name, self.label, kind, None, self.optional, self.usual)


@dataclass(frozen=True)
class Destination(Parameter):
    """An output file, which may always be skipped."""

    filter: str = ""
    usual: bool = True

    def _define(self) -> Any:
        return QgsProcessingParameterFileDestination(self.name, self.label, self.filter, None, True, self.usual)

    def read(self, algorithm: Any, values: dict[str, Any], context: Any) -> Any:
        return (values.get(self.name) and algorithm.parameterAsFileOutput(values, self.name, context)) or None


@dataclass(frozen=True)
class RasterDestination(Destination):
    def _define(self) -> Any:
        return QgsProcessingParameterRasterDestination(self.name, self.label, None, self.optional, self.usual)

    def read(self, algorithm: Any, values: dict[str, Any], context: Any) -> Any:
        return (values.get(self.name) and algorithm.parameterAsOutputLayer(values, self.name, context)) or None
