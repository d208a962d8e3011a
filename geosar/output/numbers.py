"""Figures as a reader wants them: three or four digits, and no exponent where it can be avoided."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np
import pandas as pd


def rounded(value: float, digits: int = 3) -> str:
    """To so many significant digits, with commas between the thousands."""
    short = float(f"{value:.{digits}g}") + 0.0
    return f"{short:,.15g}" if 1e-4 <= abs(short) < 1e12 else f"{short:.{digits}g}"


def percent(share: float) -> str:
    """Two digits, and more where a share would pass for all, or for a round hundred."""
    digits = 3 if abs(share) >= 0.995 else 2
    return ">99.9%" if 0.9995 <= share < 1 else f"{rounded(100 * share, digits)}%"


def number(value: Any) -> str:
    """For a table: four significant digits, or all of the whole part; a dash where there is no figure."""
    if isinstance(value, (bool, np.bool_)):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return f"{value:,}"
    if value is None or value is pd.NA or (isinstance(value, float) and np.isnan(value)):
        return "–"
    if not isinstance(value, numbers.Real):
        return str(value)
    return f"{value:,.0f}" if 1e4 <= abs(float(value)) < 1e12 else rounded(float(value), 4)


def p_value(p: float) -> str:
    return "–" if np.isnan(p) else "<1e-16" if p < 1e-16 else f"{p:.3g}"


def p_clause(p: float) -> str:
    """For use in a sentence: `p = 0.012` or `p < 1e-16`."""
    return "p < 1e-16" if p < 1e-16 else f"p = {p_value(p)}"
