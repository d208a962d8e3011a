"""Runs the plugin's algorithms in real QGIS, and moves layers between it and geopandas."""

from dataclasses import dataclass, field

import geopandas
import pandas as pd
from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingFeedback, QgsProcessingUtils, QgsProject


class Feedback(QgsProcessingFeedback):
    """Keeps the messages and the progress, and presses Cancel once the bar passes `cancel_at`."""

    def __init__(self, cancel_at=None):
        super().__init__()
        self.warnings, self.log, self.steps, self.cancel_at = [], [], [], cancel_at
        self.progressChanged.connect(self._moved)

    def _moved(self, percent):
        self.steps.append(percent)
        if self.cancel_at is not None and percent >= self.cancel_at:
            self.cancel()

    def pushWarning(self, text):
        self.warnings.append(text)

    def pushConsoleInfo(self, text):
        self.log.append(text)


@dataclass
class Outcome:
    results: dict
    feedback: Feedback
    context: QgsProcessingContext = field(repr=False)

    def __getitem__(self, name):
        return self.results[name]

    def layer(self, name="OUTPUT"):
        return QgsProcessingUtils.mapLayerFromString(self.results[name], self.context)

    def table(self, name="OUTPUT"):
        layer = self.layer(name)
        rows = [
            [None if hasattr(v, "isNull") and v.isNull() else v for v in f.attributes()] for f in layer.getFeatures()
        ]
        return pd.DataFrame(rows, columns=layer.fields().names())

    def styled(self, name="OUTPUT"):
        """The layer as the dialog would load it. Its parameter must have been `Driver.loaded()`."""
        layer = self.layer(name)
        details = self.context.layerToLoadOnCompletionDetails(self.results[name])
        details.setOutputLayerName(layer)
        details.postProcessor().postProcessLayer(layer, self.context, self.feedback)
        return layer

    def coloured_by(self, name="OUTPUT"):
        """The field that the loaded layer's style reads."""
        from qgis.core import QgsRenderContext

        (field,) = self.styled(name).renderer().usedAttributes(QgsRenderContext())
        return field


class Driver:
    def __init__(self, folder):
        self.folder, self._count = folder, 0

    def save(self, frame, suffix=".gpkg", **options):
        """A GeoDataFrame as a file."""
        self._count += 1
        path = self.folder / f"layer{self._count}{suffix}"
        frame.to_file(path, index=False, **options)
        return str(path)

    def path(self, name):
        return str(self.folder / name)

    def loaded(self, destination="memory:"):
        """An output that is to be loaded into the project, and so styled."""
        from qgis.core import QgsProcessingOutputLayerDefinition

        return QgsProcessingOutputLayerDefinition(destination, QgsProject.instance())

    def run(self, name, cancel_at=None, **parameters):
        """A GeoDataFrame is saved first. A choice may be given by the start of its label. OUTPUT is in memory."""
        algorithm = QgsApplication.processingRegistry().createAlgorithmById(f"geosar:{name}")
        parameters = {"OUTPUT": "memory:", **parameters}
        for key, value in parameters.items():
            definition = algorithm.parameterDefinition(key)
            assert definition is not None, f"geosar:{name} has no parameter {key}"
            if isinstance(value, geopandas.GeoDataFrame):
                parameters[key] = self.save(value)
            elif definition.type() == "enum" and isinstance(value, str):
                parameters[key] = next(i for i, label in enumerate(definition.options()) if label.startswith(value))
        context, feedback = QgsProcessingContext(), Feedback(cancel_at)
        context.setProject(QgsProject.instance())
        valid, why = algorithm.checkParameterValues(parameters, context)
        assert valid, why
        results, _ = algorithm.run(parameters, context, feedback, catchExceptions=False)
        return Outcome(results, feedback, context)

    def refusal(self, name, **parameters):
        """The message with which the algorithm stops."""
        from qgis.core import QgsProcessingException

        try:
            self.run(name, **parameters)
        except QgsProcessingException as error:
            message = str(error).strip().rpartition("QgsProcessingException: ")[2]
            assert "Traceback" not in message, message
            return message
        raise AssertionError(f"geosar:{name} did not refuse")
