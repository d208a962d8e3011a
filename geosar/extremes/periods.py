"""Return periods, as the chances at one time that they stand for."""

from __future__ import annotations

from ..errors import InputError, check_number

_TIMES = {"sar_rl100": 100, "sar_rl1k": 1000, "sar_rl10k": 10_000}
_YEARS = {"sar_rl10y": 10, "sar_rl50y": 50, "sar_rl100y": 100}
_USUAL_YEARS, _USUAL_TIMES = 100, 1000


def standard_chances(per_year: float | None) -> dict[str, float]:
    """By the name of the field. NaN where a period is not longer than one time."""
    periods = {name: years * per_year for name, years in _YEARS.items()} if per_year else {}
    return {name: 1 / period if period > 1 else float("nan") for name, period in (periods | _TIMES).items()}


def chosen_chance(years: float | None, times: float | None, per_year: float | None) -> float:
    if years is not None and times is not None:
        raise InputError("Give either `return_years` or `return_period`, and not both.")
    if times is not None:
        check_number("return_period", times, above=1)
        return 1 / times
    if years is None:
        return 1 / (_USUAL_YEARS * per_year if per_year else _USUAL_TIMES)
    check_number("return_years", years, above=0)
    if not per_year:
        raise InputError("The length of a year is not known. Give `return_period`, in times, or fit with `per_year`.")
    return 1 / (years * per_year)
