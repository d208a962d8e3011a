"""One layout for every summary, as text and as HTML."""

from __future__ import annotations

import numbers
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from .plain import printable, spelt_out

_WIDTH = 96
_HEADINGS = {"std_error": "std. error", "p_value": "p-value"}
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")

STYLE = """
.geosar { font: 14px/1.45 system-ui, sans-serif; max-width: 60em }
.geosar h2 { font-size: 1.4em; margin: 0 0 .5em }
.geosar h3 { font-size: 1.05em; margin: 1.3em 0 .3em }
.geosar table { border-collapse: collapse }
.geosar th, .geosar td { padding: .15em 1.2em .15em 0; text-align: left; vertical-align: top }
.geosar .figures td, .geosar .figures thead th { text-align: right; font-variant-numeric: tabular-nums }
.geosar .figures thead { border-bottom: 1px solid #999 }
.geosar .warnings { border-left: 4px solid #d9822b; padding: .3em 0 .3em 1.8em; margin: 0 }
"""


class Summary(str):
    """Text that also shows itself as HTML in a notebook. Only the HTML has Greek symbols."""

    _parts: tuple[str, dict[str, str], dict[str, pd.DataFrame], list[str], list[str]]

    @classmethod
    def of(
        cls,
        title: str,
        facts: Mapping[str, str],
        tables: Mapping[str, pd.DataFrame] | None = None,
        checks: Iterable[str] = (),
        warnings: Iterable[str] = (),
    ) -> Summary:
        """`facts` are label and value; `checks` and `warnings` are sentences."""
        tables, checks, warnings = dict(tables or {}), list(checks), list(warnings)
        margin = max((len(spelt_out(label)) for label in facts), default=0) + 2
        lines = [spelt_out(title), "=" * len(spelt_out(title))]
        lines += [_wrap(value, spelt_out(label).ljust(margin)) for label, value in facts.items()]
        for heading, table in tables.items():
            lines += ["", spelt_out(heading), *_text_table(_cells(table))]
        for heading, sentences in (("Checks", checks), ("Warnings", warnings)):
            if sentences:
                lines += ["", heading, *(_wrap(sentence, "- ") for sentence in sentences)]
        summary = cls("\n".join(lines))
        summary._parts = title, dict(facts), tables, checks, warnings
        return summary

    def __str__(self) -> str:
        return printable(super().__str__())

    def __repr__(self) -> str:
        return str(self)

    def __format__(self, layout: str) -> str:
        return format(str(self), layout)

    def _repr_html_(self) -> str:
        title, facts, tables, checks, warnings = self._parts
        rows = "".join(f"<tr><th>{escape(k)}</th><td>{escape(v)}</td></tr>" for k, v in facts.items())
        html = [f"<h2>{escape(title)}</h2><table>{rows}</table>"]
        for heading, table in tables.items():
            head, *body = [[escape(cell) for cell in row] for row in _cells(table)]
            rows = "".join(f"<tr><th>{row[0]}</th><td>{'</td><td>'.join(row[1:])}</td></tr>" for row in body)
            html.append(
                f'<h3>{escape(heading)}</h3><table class="figures">'
                f"<thead><tr><th>{'</th><th>'.join(head)}</th></tr></thead><tbody>{rows}</tbody></table>"
            )
        for heading, sentences in (("Checks", checks), ("Warnings", warnings)):
            items = "".join(f"<li>{escape(sentence)}</li>" for sentence in sentences)
            if sentences:
                html.append(f'<h3>{heading}</h3><ul class="{heading.lower()}">{items}</ul>')
        return f'<style>{STYLE}</style><div class="geosar">{"".join(html)}</div>'


def reworded(summary: Summary, reword: Callable[[str], str]) -> Summary:
    """With other words in its checks and warnings."""
    title, facts, tables, checks, warnings = summary._parts
    return Summary.of(title, facts, tables, map(reword, checks), map(reword, warnings))


def of_selection(best: Summary, rankings: Mapping[str, pd.DataFrame], caution: str) -> Summary:
    """The best model's summary, under the tables that chose it."""
    title, facts, tables, checks, warnings = best._parts
    return Summary.of(f"Model selection. Best: {title}", facts, {**rankings, **tables}, [caution, *checks], warnings)


def number(value: Any) -> str:
    """Six significant digits; a dash where there is no figure."""
    if isinstance(value, (bool, np.bool_)):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return f"{value:,}"
    if value is None or value is pd.NA or (isinstance(value, float) and np.isnan(value)):
        return "–"
    return f"{value:.6g}" if isinstance(value, numbers.Real) else str(value)


def p_value(p: float) -> str:
    return "–" if np.isnan(p) else "<1e-16" if p < 1e-16 else f"{p:.3g}"


def p_clause(p: float) -> str:
    """For use in a sentence: `p = 0.012` or `p < 1e-16`."""
    return "p < 1e-16" if p < 1e-16 else f"p = {p_value(p)}"


def _cells(table: pd.DataFrame) -> list[list[str]]:
    formats: dict[str, Callable[[Any], str]] = {
        "p_value": p_value,
        "statistic": lambda value: "–" if np.isnan(value) else f"{value:.2f}",
    }
    columns = [[str(table.index.name or ""), *map(str, table.index)]]
    for name, values in table.items():
        columns.append([_HEADINGS.get(str(name), str(name)), *map(formats.get(str(name), number), values)])
    return [[_CONTROL.sub(" ", cell) for cell in row] for row in zip(*columns)]


def _text_table(cells: list[list[str]]) -> list[str]:
    cells = [list(map(spelt_out, row)) for row in cells]
    first, *widths = (max(map(len, column)) for column in zip(*cells))
    return [row[0].ljust(first) + "".join(c.rjust(w + 2) for c, w in zip(row[1:], widths)) for row in cells]


def _wrap(text: str, lead: str) -> str:
    text, indent = _CONTROL.sub(" ", spelt_out(text)), " " * len(lead)
    whole = re.sub(r"\bp ([=<]) ", "p\0\\1\0", text)  # no break inside a p-value
    lines = textwrap.fill(whole, _WIDTH, initial_indent=lead, subsequent_indent=indent, break_on_hyphens=False)
    return lines.replace("\0", " ")
