"""The fields that several dialogs share. Their defaults are Python's."""

from __future__ import annotations

from .parameters import Choice, Destination, Field, File, Flag, Number, Parameter, Sink, Source

MODEL_FILES = "geosar models (*.geosar)"
WEIGHTS_FILES = "GAL files (*.gal);;GWT files (*.gwt)"
_DISTANCE = "In the layer's map units, or in metres for longitude and latitude."

INPUT = Source("INPUT", "Layer", "The polygons or points to analyse.")
RESPONSE = Field("RESPONSE", "Response (the field to explain)", "A numeric field.", "y")
PREDICTORS = Field(
    "PREDICTORS", "Predictors", "The fields that may explain the response. Text counts as categories.", "x",
    optional=True, several=True,
)  # fmt: skip
CATEGORIES = Field(
    "CATEGORIES", "Predictors that are categories", "Predictors whose numbers are codes, such as a land-use class.",
    advanced=True, optional=True, several=True,
)  # fmt: skip
MISSING = Choice(
    "MISSING", "Features with missing values", "A feature that is left out of the fit stays in the output.", "missing",
    advanced=True, choices={"drop": "Leave them out, with a warning", "raise": "Stop"},
)  # fmt: skip
SEED = Number("SEED", "Random seed", "The same seed gives the same result.", "seed", advanced=True, least=0, whole=True)

WEIGHTS = Choice(
    "WEIGHTS",
    "Neighbours",
    "Which features influence each other. Automatic takes touching polygons, or the nearest points.",
    "weights",
    choices={
        "auto": "Automatic",
        "queen": "Touching at an edge or a corner: queen",
        "rook": "Touching along an edge: rook",
        "knn": "Nearest features",
        "radius": "Within a distance",
        "delaunay": "Delaunay triangulation",
    },
)
K = Number("K", "Number of nearest features", "For nearest features.", "k", True, default=8, least=1, whole=True)
RADIUS = Number(
    "RADIUS", "Neighbour distance", f"{_DISTANCE} If empty, the smallest that gives every feature a neighbour.",
    "radius", True, least=0,
)  # fmt: skip
DECAY = Choice(
    "DECAY",
    "Strength of links",
    "How a neighbour's weight depends on its distance or its border.",
    "decay",
    advanced=True,
    choices={
        None: "All equal",
        "inverse": "Inverse distance",
        "exponential": "Exponential decay",
        "gaussian": "Gaussian decay",
        "boundary": "Length of the shared border",
    },
)
ORDER = Number(
    "ORDER", "Steps of neighbours", "2 adds the neighbours' neighbours.", "order", True, default=1, least=1, whole=True
)
STANDARDIZE = Flag(
    "STANDARDIZE", "Make each feature's weights sum to one", "Average the neighbours, rather than add them.",
    "standardize", True, default=True,
)  # fmt: skip
WEIGHTS_FILE = File(
    "WEIGHTS_FILE", "Neighbours from a file", "A GAL, GWT, KWT, SWM or CSV file, in place of the choice of neighbours.",
    advanced=True, optional=True, filter="Weights (*.gal *.gwt *.kwt *.swm *.csv *.GAL *.GWT *.KWT *.SWM *.CSV)",
)  # fmt: skip
ID_FIELD = Field(
    "ID_FIELD",
    "Id field of the weights file",
    "If empty, the field that the file names, or what fits the map.",
    "id",
    True,
    True,
)
BINARY = Flag(
    "BINARY",
    "Take only the links of the weights file",
    "Its values are ignored, and all links are equal.",
    "binary",
    True,
)
# What `Run.weights` reads besides WEIGHTS, WEIGHTS_FILE, ID_FIELD and BINARY.
RULE: list[Parameter] = [
    K,
    RADIUS,
    DECAY,
    Number("SCALE", "Decay distance", f"{_DISTANCE} If empty, the median link.", "scale", True, least=0),
    ORDER,
    STANDARDIZE,
    Flag("SYMMETRIC", "Make links mutual", "If A is B's neighbour, B becomes A's.", "symmetric", True),
    Number(
        "TOLERANCE",
        "Gap tolerance",
        f"Polygons this close count as touching. {_DISTANCE}",
        "tolerance",
        True,
        default=0,
        least=0,
    ),
    Choice(
        "ISLANDS",
        "Features with no neighbour",
        "Kept islands are fitted with no spatial term.",
        "islands",
        advanced=True,
        choices={"keep": "Keep them, with a warning", "connect": "Link to the nearest feature", "raise": "Stop"},
    ),
]
WEIGHTS_DETAILS: list[Parameter] = [*RULE, WEIGHTS_FILE, ID_FIELD, BINARY]

OUTPUT = Sink("OUTPUT", "Predictions")
FITTED = Sink("OUTPUT", "Predictions", title="Fitted values of {}")
RESIDUALS = Sink("RESIDUALS", "Residuals", optional=True)
COEFFICIENTS = Sink("COEFFICIENTS", "Coefficients", optional=True, kind="table", title="Coefficients for {}")
REPORT = Destination("REPORT", "Report", filter="HTML files (*.html)")
MODEL = Destination("MODEL", "Model file", "Keep it, to predict at other places.", filter=MODEL_FILES)
# What `Run.write_fit` writes.
FIT_OUTPUTS: list[Parameter] = [FITTED, RESIDUALS, COEFFICIENTS, REPORT, MODEL]
