"""What the benchmarks share: timing, peak memory and tables."""

from __future__ import annotations

import re
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

Outcome = TypeVar("Outcome")


def timed(work: Callable[[], Outcome], repeats: int = 1) -> tuple[float, Outcome]:
    """The shortest wall time in seconds, and the last outcome."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        outcome = work()
        times.append(time.perf_counter() - start)
    return min(times), outcome


def peak_gb() -> float:
    """The most memory that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)


def markdown(table: pd.DataFrame, digits: int = 3) -> str:
    def cell(value: object) -> str:
        if not isinstance(value, float):
            return f"{value:,}" if isinstance(value, int) else str(value)
        return "–" if pd.isna(value) else f"{float(f'{value:.{digits}g}'):,.10g}"

    rows = [list(map(str, table.columns)), ["---"] * table.shape[1]]
    rows += [[cell(value) for value in row] for row in table.itertuples(index=False)]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def publish(name: str, table: pd.DataFrame, *, write: bool = True) -> None:
    """Print a table, and put it between the marks of its name in the page of the manual that has them."""
    print(f"\n{markdown(table)}", flush=True)
    if write:
        page = _page_of(name)
        before, mark, rest = page.read_text(encoding="utf-8").partition(f"<!-- {name} -->\n")
        after = rest[rest.index("<!-- end -->") :]
        page.write_text(f"{before}{mark}{markdown(table)}\n{after}", encoding="utf-8")


def published(name: str) -> pd.DataFrame:
    """The table that `publish` last wrote."""

    def value(cell: str) -> object:
        if re.fullmatch(r"[\d,.]+", cell):
            return int(cell.replace(",", "")) if "," in cell else float(cell)
        return float("nan") if cell == "–" else cell

    text = _page_of(name).read_text(encoding="utf-8").partition(f"<!-- {name} -->\n")[2].partition("<!-- end -->")[0]
    names, _, *rows = (line[2:-2].split(" | ") for line in text.splitlines())
    return pd.DataFrame([list(map(value, row)) for row in rows], columns=names)


def _page_of(name: str) -> Path:
    pages = (Path(__file__).parents[1] / "docs").glob("*.md")
    return next(page for page in pages if f"<!-- {name} -->" in page.read_text(encoding="utf-8"))


def one_factorisation(fit: Any) -> float:
    """The seconds that I − λW takes from scratch, for a fit's weights."""
    logdet = fit.weights._graph.logdet
    return timed(lambda: logdet.determinants([0.5]), repeats=3)[0]
