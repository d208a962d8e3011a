"""One run of an algorithm: its inputs, its progress and messages, and its outputs."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingException, QgsWkbTypes

from geosar.data.columns import read_categories
from geosar.data.places import Places
from geosar.errors import Cancelled, GeosarError, InputError, collecting, listing, warn
from geosar.neighbours.build import weights
from geosar.neighbours.rule import Rule
from geosar.output.report import Reportable, fields_of, write_report
from geosar.output.summary import reworded
from geosar.results.result import Result
from geosar.running.progress import job, stage

from . import destinations, log, provenance, reading, shared, styling, writing
from .looks import Column, Look
from .messages import reword
from .outputs import Output
from .parameters import Choice, Destination, Field, File, Parameter, Sink, Source
from .reading import Input

_READ, _WRITE = 0.15, 0.75  # where the progress bar stands when reading ends and when writing starts


class Run:
    def __init__(self, algorithm: Any, values: dict[str, Any], context: Any, feedback: Any) -> None:
        self.algorithm, self.values, self.context, self.feedback = algorithm, values, context, feedback
        self.results: dict[str, Any] = {}
        self.outputs: list[Output] = []
        self.metadata: Any = None
        self.subject = ""  # what the layers are named after, if not the response or else the input layer
        self._findings: list[str] = []
        self._notes: list[str] = []
        self._told, self._label, self._written = 0, "", _WRITE
        self._settled = False
        self._used: set[str] = set()
        self._paths: dict[str, str | None] = {}

    def perform(self) -> dict[str, Any]:
        try:
            with collecting(quiet=True) as self._notes, job(self._report_progress):
                self._check_destinations()
                self.algorithm.execute(self)
                self._warn_of_unused()
                self.metadata = self._record()
        except Cancelled:
            self.outputs.clear()
            return {}
        except GeosarError as error:
            raise QgsProcessingException(self.reword(str(error))) from None
        except MemoryError:
            raise QgsProcessingException("The memory ran out. Use fewer features or fewer neighbours.") from None
        finally:
            self._tell_warnings()
        return self.results

    def reword(self, message: str) -> str:
        return reword(message, self.algorithm.PARAMETERS)

    # Inputs

    def value(self, parameter: Parameter) -> Any:
        """Ask only for what will be used: a field that was set, and never asked for, gets a warning."""
        self._used.add(parameter.name)
        if not isinstance(parameter, Destination):
            return self._peek(parameter)
        if parameter.name not in self._paths:  # each reading of a temporary output names another file
            self._paths[parameter.name] = self._peek(parameter)
        return self._paths[parameter.name]

    def chosen(self, name: str) -> Any:
        """The value of a choice whose list differs between dialogs."""
        return self.value(next(field for field in self._declared(Choice) if field.name == name))

    def options(self, *parameters: Parameter) -> dict[str, Any]:
        """These fields as geosar's keywords."""
        return {str(parameter.option): self.value(parameter) for parameter in parameters}

    def read(
        self,
        parameter: Source = shared.INPUT,
        *,
        also: Iterable[str] = (),
        like: Places | None = None,
        only_present: bool = False,
    ) -> Input:
        """A layer with the fields that the dialog picks from it, and those in `also`; in the CRS of `like`.

        With `only_present`, the picks are shared between layers, and this one gives those that it has.
        """
        source = self.value(parameter)
        if source is None:
            raise InputError(f"Cannot open the layer given for “{parameter.short_label}”.")
        picks = {p: self._peek(p) for p in self._declared(Field) if only_present or p.parent == parameter.name}
        names = [name for p, pick in picks.items() for name in (pick if p.several else [pick]) if name]
        names = [name for name in names if not only_present or name in source.fields().names()]
        files = [self._peek(field) for field in self._declared(File) if field.filter == shared.WEIGHTS_FILE.filter]
        ids = any(files) and not only_present and not picks.get(shared.ID_FIELD)
        with stage(0, _READ, "Reading the layer"):
            data = reading.read(source, [*names, *also], self.context, like, with_ids=ids)
        self._used.add(shared.CATEGORIES.name)
        if idle := [name for name in picks.get(shared.CATEGORIES, []) if names.count(name) == 1]:
            warn(f"“{shared.CATEGORIES.label}” has {listing(idle)}, which was not used: choose it in `x` too.")
        for name in set(picks.get(shared.CATEGORIES, [])) & set(names):
            data.layer.table[name] = read_categories(data.layer.table[name])
        return data

    def weights(self, data: Input, **changes: Any) -> Any:
        """The `weights=` that the shared fields describe. A rule is left for the model to apply to its own rows."""
        path = self.value(shared.WEIGHTS_FILE)
        return self.weights_from(data, "given" if path else self.chosen(shared.WEIGHTS.name), path, **changes)

    def weights_from(self, data: Input, source: str, path: str | None, **changes: Any) -> Any:
        """From a file or else a source word, with the dialog's other fields of neighbours."""
        source = "given" if path else source
        decay = changes["decay"] if "decay" in changes else self.value(shared.DECAY)
        # A dialog keeps what was typed for another choice.
        applies = {
            "k": source == "knn" or (source == "auto" and data.layer.places.dimension < 2),
            "radius": source == "radius",
            "scale": decay in ("exponential", "gaussian"),
        }
        options = self.options(
            *(f for f in shared.RULE if f.option not in changes and applies.get(str(f.option), True))
        )
        options |= {option: value for option, value in changes.items() if applies.get(option, True)}
        if path:
            return weights(data.layer, Path(path), **self.options(shared.ID_FIELD, shared.BINARY), **options)
        return Rule(source, **options)

    def computing(self) -> Any:
        """The share of the progress bar between reading and writing, for a `with`."""
        return stage(_READ, _WRITE)

    # Outputs

    def target(self, parameter: Sink) -> str:
        """Where an output is to go; empty if it is skipped."""
        return destinations.target(self.values.get(parameter.name), self.context)

    def write(
        self,
        parameter: Sink,
        table: pd.DataFrame,
        *,
        onto: Input | None = None,
        geometry: Any = None,
        kind: str = "NoGeometry",
        crs: Any = None,
        style: styling.Style | None = None,
    ) -> None:
        """Write a table, unless the output is skipped: as more fields of the features of `onto`; or with shapely
        `geometry` of this `kind` (a name in QgsWkbTypes.Type) and QGIS `crs`; or alone."""
        path = self.target(parameter)
        if parameter.optional and not path:
            return
        fields = writing.fields_for(table, onto, path)
        shape = getattr(QgsWkbTypes.Type, kind) if onto is None else onto.source.wkbType()
        crs = (crs or QgsCoordinateReferenceSystem()) if onto is None else onto.source.sourceCrs()
        sink, destination = self.algorithm.parameterAsSink(
            self.values, parameter.name, self.context, fields, shape, crs
        )
        if sink is None:
            raise GeosarError(f"Cannot create the output “{parameter.short_label}”.")
        start = self._written
        self._written += (1 - start) * (0.5 if onto is not None or geometry is not None else 0.01)
        with stage(start, self._written, f"Writing {parameter.short_label.lower()}"):
            features = writing.features_for(table, onto, geometry, path)
            writing.fill(sink, features, len(table), parameter.short_label)
        names = fields.names()[len(fields) - table.shape[1] :]  # a shapefile may have shortened them
        columns = {name: Column.of(str(wanted), values) for name, (wanted, values) in zip(names, table.items())}
        self.present(parameter, destination, style, columns)

    def present(
        self, parameter: Parameter, destination: str, style: styling.Style | None, columns: dict[str, Column] | None
    ) -> None:
        """Make a written layer a result, which gets its name, style and metadata when the run ends."""
        look = Look(parameter.title_for(self._subject()), style, columns)
        self.outputs.append(Output(parameter, destination, look, destinations.appends(self.values.get(parameter.name))))
        self.results[parameter.name] = destination

    def write_fit(self, fit: Result, data: Input, subject: Reportable | None = None) -> None:
        """The outputs in `shared.FIT_OUTPUTS`. `subject` is what the report is of, if not of the fit."""
        table = fields_of(fit)
        self.write(shared.FITTED, table, onto=data, style=styling.sequential("sar_fit", table["sar_fit"]))
        residuals = table[["sar_resid", "sar_stdres"]]
        self.write(shared.RESIDUALS, residuals, onto=data, style=styling.diverging("sar_resid", table["sar_resid"]))
        self.finish_fit(fit, subject)

    def finish_fit(self, fit: Result, subject: Reportable | None = None) -> None:
        """The coefficients, the report, the model file and the figures of `glance()`. Call it last."""
        self.write(shared.COEFFICIENTS, fit.tidy().rename_axis("term").reset_index())
        row = fit.glance().iloc[0].rename({"df": "df_estimate"})
        self.figures({name.upper(): value for name, value in {**row, **fit.spatial}.items()})
        self.report(subject or fit)
        if path := self.value(shared.MODEL):
            fit.save(path)
            self.results[shared.MODEL.name] = path

    def report(self, subject: Reportable) -> None:
        """The summary in the log, and the report if it is wanted. After this, nothing can be cancelled."""
        with stage(self._written, 1, "Writing the report"):
            log.push_summary(self.feedback, reworded(subject.summary(), self.reword))
        self._findings = [self.reword(sentence) for sentence in subject.findings()]
        self._settled = True
        if path := self.value(shared.REPORT):
            write_report(subject, path, self.reword)
            self.results[shared.REPORT.name] = path

    def figures(self, values: Mapping[str, Any]) -> None:
        """Those of these numbers that the algorithm declares. NaN becomes NULL."""
        for name in self.algorithm.FIGURES.keys() & values.keys():
            self.results[name] = float(values[name]) if math.isfinite(values[name]) else None

    def _declared(self, kind: type) -> list[Any]:
        return [parameter for parameter in self.algorithm.PARAMETERS if isinstance(parameter, kind)]

    def _peek(self, parameter: Parameter) -> Any:
        return parameter.read(self.algorithm, self.values, self.context)

    def _subject(self) -> str:
        named = (self._peek(field) for field in self._declared(Field) if field.option in ("y", "column"))
        layers = (self._peek(field) for field in self._declared(Source))
        return (
            self.subject or next(filter(None, named), "") or next((s.sourceName() for s in layers if s is not None), "")
        )

    def _record(self) -> Any:
        used = (field for field in self.algorithm.PARAMETERS if field.name in self._used)
        choices = {field: self._peek(field) for field in used if not self._is_output(field)}
        warnings = map(self.reword, self._notes)
        return provenance.record(self.algorithm, choices, self._findings, warnings, self.results.get(shared.MODEL.name))

    def _is_output(self, field: Parameter) -> bool:
        return bool(self.algorithm.parameterDefinition(field.name).isDestination())

    def _warn_of_unused(self) -> None:
        for field in self.algorithm.PARAMETERS:
            if field.name in self._used or self._is_output(field):
                continue
            untouched = {**self.values, field.name: self.algorithm.parameterDefinition(field.name).defaultValue()}
            if self._peek(field) != field.read(self.algorithm, untouched, self.context):
                warn(f"“{field.short_label}” was set, but was not used: the other choices leave no place for it.")

    def _check_destinations(self) -> None:
        """Find a missing folder before the work, and not after it."""
        destinations.check_distinct(self.algorithm, self.values, self.context)
        for parameter in self._declared(Destination):
            if (path := self.value(parameter)) and not Path(path).parent.is_dir():
                raise InputError(f"The folder for “{parameter.short_label}” does not exist: {Path(path).parent}")

    def _report_progress(self, fraction: float, label: str) -> bool:
        self._tell_warnings()
        if label and label != self._label:
            self._label = label
            self.feedback.setProgressText(label)
        self.feedback.setProgress(100 * fraction)
        return self._settled or not self.feedback.isCanceled()

    def _tell_warnings(self) -> None:
        for note in self._notes[self._told :]:
            self.feedback.pushWarning(self.reword(note))
        self._told = len(self._notes)
