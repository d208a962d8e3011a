"""The self-contained HTML page, and the base of everything that has one."""

from __future__ import annotations

import base64
from abc import ABC, abstractmethod
from collections.abc import Callable
from html import escape
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..arrays import Array
from ..running.files import PathLike, replacing
from ..version import __version__
from .figures import release, to_png
from .summary import Summary, reworded, with_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
body {{ max-width: 62em; margin: 2em auto; padding: 0 1em; color: #222; font: 14px system-ui, sans-serif }}
img {{ max-width: 100%; margin-top: 1.5em }}
footer {{ color: #777; margin-top: 1em }}
</style>
</head>
<body>
{body}
<footer>Made with geosar {version}</footer>
</body>
</html>
"""


class Reportable(ABC):
    """Something with findings, a summary and a figure, and so with a report."""

    @abstractmethod
    def findings(self) -> list[str]:
        """What was found, in plain sentences. They open the summary and the report."""

    @abstractmethod
    def summary(self) -> Summary:
        """The result in words and tables: text, and HTML in a notebook."""

    @abstractmethod
    def plot(self) -> Figure:
        """A matplotlib figure of the result."""

    def report(self, path: PathLike) -> None:
        """Write the summary and the figure as one self-contained HTML page."""
        write_report(self, path)

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


class Mapped(Reportable):
    """Something that adds fields to a layer."""

    @abstractmethod
    def _fields(self) -> dict[str, Array]:
        """The `sar_` fields, over every row of the layer."""


def fields_of(subject: Mapped, **options: Any) -> pd.DataFrame:
    """The new fields alone, for a front that writes its own layers. `options` are those of `to_frame`."""
    return pd.DataFrame(subject._fields(**options))


def write_report(subject: Reportable, path: PathLike, reword: Callable[[str], str] = str) -> None:
    """`reword` lets a front put its own names for the options into the checks and warnings."""
    summary = reworded(subject.summary(), reword)
    image = "<p>The figure is left out, because the Python package matplotlib is not installed.</p>"
    if find_spec("matplotlib"):
        figure = subject.plot()
        image = f'<p><img alt="Figure" src="data:image/png;base64,{base64.b64encode(to_png(figure)).decode()}"></p>'
        release(figure)
    title = escape(summary.partition("\n")[0])
    with replacing(path) as file:
        file.write(_PAGE.format(title=title, body=with_figure(summary, image), version=__version__).encode())
