"""A summary in the log, which is HTML and so would run the spaces of its tables together."""

from __future__ import annotations

import re
from typing import Any

from qgis.core import QgsApplication

# Qt reads little of the report's style sheet, and QGIS would spoil one that has line breaks.
_STYLE = (
    "<style>th { text-align: left; font-weight: normal } th, td { padding-right: 12px } "
    ".figures td, .figures thead th { text-align: right; white-space: nowrap }</style>"
)


def push_summary(feedback: Any, summary: Any) -> None:
    """With real tables where the log can show them, and else as text whose columns keep their spaces."""
    platform = QgsApplication.platform()
    if platform == "qgis_process":
        feedback.pushConsoleInfo(summary)
    elif platform == "desktop" and hasattr(feedback, "pushFormattedMessage"):  # QGIS 3.36 and later
        body = summary._repr_html_().partition("</style>")[2]
        feedback.pushFormattedMessage(f"{_STYLE}<p></p>{body}<p></p>", summary)
    else:
        feedback.pushConsoleInfo(re.sub(r"(?m)^ +| {2,}", lambda gap: "\N{NO-BREAK SPACE}" * len(gap[0]), summary))
