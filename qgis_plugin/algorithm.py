"""The base of every algorithm. A subclass declares its dialog, and hands the work to geosar in `execute`.

Only `execute`, and the modules that it imports, may import numpy or geosar: the plugin must load without them.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

from qgis.core import QgsProcessingAlgorithm, QgsProcessingException, QgsProcessingOutputNumber

from . import manual
from .parameters import Parameter
from .requirements import shortfall
from .threads import keep_thread_state

if TYPE_CHECKING:
    from .run import Run


class Algorithm(QgsProcessingAlgorithm):
    NAME: ClassVar[str]
    TITLE: ClassVar[str]
    GROUP: ClassVar[str]
    HELP: ClassVar[str]  # paragraphs, with a blank line between them
    TAGS: ClassVar[str] = ""  # what the toolbox's search finds it by, with commas between
    PARAMETERS: ClassVar[list[Parameter]]
    FIGURES: ClassVar[dict[str, str]] = {}  # the numeric outputs, with their labels

    _run: Run | None = None

    def execute(self, run: Run) -> None:
        raise NotImplementedError

    def name(self) -> str:
        return self.NAME

    def displayName(self) -> str:
        return self.TITLE

    def group(self) -> str:
        return self.GROUP

    def groupId(self) -> str:
        return self.GROUP.lower().replace(" ", "")

    def shortHelpString(self) -> str:
        paragraphs = [*self.HELP.split("\n\n"), f'<a href="{self.helpUrl()}">Read more in the manual.</a>']
        return "\n".join(" ".join(paragraph.split()) for paragraph in paragraphs)

    def helpUrl(self) -> str:
        return manual.address(self.NAME)

    def tags(self) -> list[str]:
        return [" ".join(tag.split()) for tag in self.TAGS.split(",")]

    def createInstance(self) -> Algorithm:
        return type(self)()

    def canExecute(self) -> tuple[bool, str]:
        return not shortfall(), shortfall()

    def initAlgorithm(self, config: Any = None) -> None:
        for parameter in self.PARAMETERS:
            self.addParameter(parameter.definition())
        for name, label in self.FIGURES.items():
            self.addOutput(QgsProcessingOutputNumber(name, label))

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        keep_thread_state()
        if shortfall():
            raise QgsProcessingException(shortfall())
        from .run import Run

        self._run = Run(self, parameters, context, feedback)
        return self._run.perform()

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        from .outputs import hand_over

        run, self._run = self._run, None
        if run is not None:
            hand_over(run.outputs, run.metadata, self, context, feedback)
        return {}  # which leaves the results as they are
