"""Text with tables, in a log that is HTML and so would run their spaces together."""

from __future__ import annotations

import re
from html import escape
from typing import Any

from qgis.core import QgsApplication


def push_aligned(feedback: Any, text: str) -> None:
    platform = QgsApplication.platform()
    if platform == "qgis_process":
        feedback.pushConsoleInfo(text)
    elif platform == "desktop" and hasattr(feedback, "pushFormattedMessage"):  # QGIS 3.36 and later
        feedback.pushFormattedMessage(f"<pre>{escape(text)}</pre>", text)
    else:
        feedback.pushConsoleInfo(re.sub(r"(?m)^ +| {2,}", lambda gap: "\N{NO-BREAK SPACE}" * len(gap[0]), text))
