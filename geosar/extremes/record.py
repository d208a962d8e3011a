"""The record of observations, as the extreme SAR needs it."""

from __future__ import annotations

from functools import partial

from ..observations import record
from ..observations.limits import Needs
from ..observations.record import Record, name_sites
from .limits import require_sites

__all__ = ["Record", "name_sites", "read_record"]

read_record = partial(record.read_record, needs=Needs(fewest_values=20, require_sites=require_sites))
