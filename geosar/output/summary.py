"""One layout for every summary, as text and as HTML."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from .numbers import number, p_value
from .plain import printable, spelt_out

_WIDTH = 96
_HEADINGS = {"std_error": "std. error", "p_value": "p-value", "aic": "AIC", "bic": "BIC"}
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")

STYLE = """
.geosar { font: 14px/1.45 system-ui, sans-serif; max-width: 60em }
.geosar h2 { font-size: 1.4em; margin: 0 0 .5em }
.geosar h3 { font-size: 1.05em; margin: 1.3em 0 .3em }
.geosar table { border-collapse: collapse }
.geosar th, .geosar td { padding: .15em 1.2em .15em 0; text-align: left; vertical-align: top }
.geosar .figures td, .geosar .figures thead th { text-align: right; font-variant-numeric: tabular-nums }
.geosar .figures thead { border-bottom: 1px solid #999 }
.geosar .findings li { margin-bottom: .3em }
.geosar .warnings { border-left: 4px solid #d9822b; padding: .3em 0 .3em 1.8em; margin: 0 }
"""


@dataclass(frozen=True, eq=False)
class _Parts:
    title: str
    findings: list[str]
    facts: dict[str, str]
    tables: dict[str, pd.DataFrame]
    meanings: dict[str, str]
    checks: list[str]
    warnings: list[str]

    @property
    def closing(self) -> dict[str, list[str]]:
        """The lists under the tables, by their headings."""
        terms = [f"{name}: {meaning}." for name, meaning in self.meanings.items()]
        lists = {"Terms": terms, "Checks": self.checks, "Warnings": self.warnings}
        return {heading: sentences for heading, sentences in lists.items() if sentences}

    def text(self) -> str:
        margin = max((len(spelt_out(label)) for label in self.facts), default=0) + 2
        lines = [spelt_out(self.title), "=" * len(spelt_out(self.title))]
        if self.findings:
            lines += ["Findings", *(_wrap(sentence, "- ") for sentence in self.findings), ""]
        lines += [_wrap(value, spelt_out(label).ljust(margin)) for label, value in self.facts.items()]
        for heading, table in self.tables.items():
            lines += ["", spelt_out(heading), *_text_table(_cells(table))]
        for heading, sentences in self.closing.items():
            lines += ["", heading, *(_wrap(sentence, "- ") for sentence in sentences)]
        return "\n".join(lines)

    def html(self, figure: str) -> str:
        rows = "".join(f"<tr><th>{escape(k)}</th><td>{escape(v)}</td></tr>" for k, v in self.facts.items())
        html = [f"<h2>{escape(self.title)}</h2>"]
        if self.findings:
            html += [_html_list("Findings", self.findings), figure, "<h3>Data and choices</h3>"]
        html += [f"<table>{rows}</table>", *(_html_table(*each) for each in self.tables.items())]
        html += [*(_html_list(*each) for each in self.closing.items()), "" if self.findings else figure]
        return f'<style>{STYLE}</style><div class="geosar">{"".join(html)}</div>'


class Summary(str):
    """Text that also shows itself as HTML in a notebook. Only the HTML has Greek symbols."""

    _parts: _Parts

    @classmethod
    def of(
        cls,
        title: str,
        facts: Mapping[str, str],
        tables: Mapping[str, pd.DataFrame] | None = None,
        checks: Iterable[str] = (),
        warnings: Iterable[str] = (),
        *,
        findings: Iterable[str] = (),
        meanings: Mapping[str, str] | None = None,
    ) -> Summary:
        """`facts` are label and value; `meanings` explain terms; `findings`, `checks` and `warnings` are sentences."""
        given = list(findings), dict(facts), dict(tables or {}), dict(meanings or {}), list(checks), list(warnings)
        return _summary(_Parts(title, *given))

    def __str__(self) -> str:
        return printable(super().__str__())

    def __repr__(self) -> str:
        return str(self)

    def __format__(self, layout: str) -> str:
        return format(str(self), layout)

    def _repr_html_(self) -> str:
        return self._parts.html("")


def with_figure(summary: Summary, figure: str) -> str:
    """As HTML, with the HTML of a figure under its findings."""
    return summary._parts.html(figure)


def reworded(summary: Summary, reword: Callable[[str], str]) -> Summary:
    """With other words in its checks and warnings."""
    parts = summary._parts
    return _summary(replace(parts, checks=list(map(reword, parts.checks)), warnings=list(map(reword, parts.warnings))))


def of_selection(best: Summary, findings: list[str], rankings: Mapping[str, pd.DataFrame], caution: str) -> Summary:
    """The best model's summary, under the tables that chose it."""
    parts = best._parts
    title, tables = f"Model selection. Best: {parts.title}", {**rankings, **parts.tables}
    return _summary(replace(parts, title=title, findings=findings, tables=tables, checks=[caution, *parts.checks]))


def _summary(parts: _Parts) -> Summary:
    summary = Summary(parts.text())
    summary._parts = parts
    return summary


def _cells(table: pd.DataFrame) -> list[list[str]]:
    formats: dict[str, Callable[[Any], str]] = {
        "p_value": p_value,
        "statistic": lambda value: "–" if np.isnan(value) else f"{value:.2f}",
    }
    columns = [[str(table.index.name or ""), *map(str, table.index)]]
    for name, values in table.items():
        columns.append(
            [_HEADINGS.get(str(name), re.sub("_se$", " s.e.", str(name))), *map(formats.get(str(name), number), values)]
        )
    return [[_CONTROL.sub(" ", cell) for cell in row] for row in zip(*columns)]


def _html_table(heading: str, table: pd.DataFrame) -> str:
    head, *body = [[escape(cell) for cell in row] for row in _cells(table)]
    rows = "".join(f"<tr><th>{row[0]}</th><td>{'</td><td>'.join(row[1:])}</td></tr>" for row in body)
    return (
        f'<h3>{escape(heading)}</h3><table class="figures">'
        f"<thead><tr><th>{'</th><th>'.join(head)}</th></tr></thead><tbody>{rows}</tbody></table>"
    )


def _html_list(heading: str, sentences: list[str]) -> str:
    items = "".join(f"<li>{escape(sentence)}</li>" for sentence in sentences)
    return f'<h3>{heading}</h3><ul class="{heading.lower()}">{items}</ul>'


def _text_table(cells: list[list[str]]) -> list[str]:
    cells = [list(map(spelt_out, row)) for row in cells]
    first, *widths = (max(map(len, column)) for column in zip(*cells))
    return [row[0].ljust(first) + "".join(c.rjust(w + 2) for c, w in zip(row[1:], widths)) for row in cells]


def _wrap(text: str, lead: str) -> str:
    text, indent = _CONTROL.sub(" ", spelt_out(text)), " " * len(lead)
    whole = re.sub(r"\bp ([=<]) ", "p\0\\1\0", text)  # no break inside a p-value
    lines = textwrap.fill(whole, _WIDTH, initial_indent=lead, subsequent_indent=indent, break_on_hyphens=False)
    return lines.replace("\0", " ")
