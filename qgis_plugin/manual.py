"""Where each tool is explained, in the copy of the manual that the zip carries."""

from __future__ import annotations

from pathlib import Path

FOLDER = Path(__file__).with_name("manual")
PAGES = {
    "weights": "weights",
    "network": "network",
    "autocorrelation": "clusters",
    "fit": "explain",
    "select": "explain",
    "scenario": "explain",
    "surface": "surface",
    "predict": "prediction",
    "crossvalidate": "prediction",
    "panel": "years",
    "diseasemap": "risk",
    "bayes": "risk",
    "counts": "counts",
    "extremes": "extremes",
    "risk": "extremes",
}


def address(tool: str) -> str:
    """Of the tool's page, or else of the front page."""
    page = FOLDER / f"{PAGES.get(tool, 'index')}.html"
    return (page if page.is_file() else FOLDER / "index.html").absolute().as_uri()
