"""A network's part of a model file. A key, once released, keeps its name and its meaning."""

from __future__ import annotations

from ..results.saved import RECORD, RESULT
from ..results.schema import ARRAY, Key, Struct
from .posterior import Posterior
from .result import NetworkResult

_POSTERIOR = Struct(Posterior, record=RECORD, positions=ARRAY, scalars=ARRAY, variances=ARRAY)

MODEL = Struct(NetworkResult, **RESULT, posterior=Key(_POSTERIOR, "_posterior"))
