"""What a regression says of the response at some places."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..data.design import Design
from ..errors import count, name_rows, warn
from .boxcox import BoxCox
from .distributions import ErrorDistribution


@dataclass(frozen=True, eq=False)
class Forecast:
    """After the `transform`, the response at each place is `centre` + `scale` × an error from the `distribution`."""

    transform: BoxCox
    distribution: ErrorDistribution
    centre: Array
    scale: Array
    trend: Array
    far: Array

    @property
    def prediction(self) -> Array:
        return self.transform.back(self.centre)

    @property
    def std_error(self) -> Array:
        """After a transform, half of what one standard deviation each way spans on the response's own scale."""
        spread = self.scale * np.sqrt(self.distribution.variance)
        with np.errstate(invalid="ignore"):
            return (self.transform.back(self.centre + spread) - self.transform.back(self.centre - spread)) / 2

    def interval(self, level: float) -> tuple[Array, Array]:
        low, high = self.distribution.quantile(np.array([1 - level, 1 + level]) / 2)
        return self.transform.back(self.centre + low * self.scale), self.transform.back(self.centre + high * self.scale)

    def exceedance(self, threshold: float) -> Array:
        if self.transform.power is not None and threshold + self.transform.shift <= 0:
            return np.ones(len(self.centre))
        return self.distribution.survival((self.transform.forward(np.array(threshold)) - self.centre) / self.scale)


def warn_if_unbounded(upper: Array, new: Design) -> None:
    if (unbounded := np.isinf(upper)).any():
        warn(
            f"The interval has no upper end at {count(unbounded.sum(), 'place')} ({name_rows(new.labels[unbounded])}), "
            "because it passes the range of the Box–Cox transform. A higher power in `boxcox` avoids that."
        )
