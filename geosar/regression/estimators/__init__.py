"""The estimators of a regression, a file each. `likelihood`, `jacobian` and `search` are what they share."""

from __future__ import annotations

from ..options import Options
from .gls import GeneralisedLeastSquares
from .marginal import MarginalLikelihood
from .ml import HeavyTailedLikelihood, NormalLikelihood
from .moments import GeneralisedMoments
from .observed import ObservedLikelihood
from .protocol import Estimator
from .surface import DirectedLikelihood


def estimator_for(options: Options) -> Estimator:
    if options.is_surface:
        return DirectedLikelihood()
    if options.estimator == "gmm":
        return GeneralisedMoments()
    if options.estimator == "reml":
        return ObservedLikelihood("restricted maximum likelihood (REML), with t quantiles")
    if options.models_gaps:
        return ObservedLikelihood("maximum likelihood")
    if options.nugget:
        return MarginalLikelihood()
    if options.estimator == "gls":
        return GeneralisedLeastSquares()
    return NormalLikelihood() if options.errors == "normal" else HeavyTailedLikelihood()
