"""The words that regressions and panels share."""

from __future__ import annotations

from collections.abc import Sequence

from ..data.design import Design
from ..neighbours.graph import Graph

MODELS = {
    "sar": "Spatial error model (SAR)",
    "car": "Conditional autoregressive model (CAR)",
    "lag": "Spatial lag model",
    "sac": "Combined lag and error model (SAC)",
    "ols": "Regression with no spatial dependence (OLS)",
    "surface": "Surface (directed SAR)",
}

READ_THE_IMPACTS = (
    "A change in a predictor spills over to other places. Read its effect from the impacts, and not from the "
    "coefficients."
)


def describe_durbin(design: Design, lagged: Sequence[int]) -> dict[str, str]:
    """A summary's facts."""
    names = ", ".join(design.names[column] for column in lagged)
    return {"Durbin terms": f"the neighbours' values of {names}; their names start with W_"} if names else {}


def describe_weights(graphs: Sequence[Graph], has_lag: bool) -> dict[str, str]:
    """A summary's facts."""
    if len(graphs) == 1:
        return {"Weights": graphs[0].describe()}
    labels = ["Lag weights", "Error weights"] if has_lag else [f"Weights {k + 1}" for k in range(len(graphs))]
    return {label: graph.describe() for label, graph in zip(labels, graphs)}
