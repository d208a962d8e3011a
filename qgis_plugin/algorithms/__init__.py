"""One file for each algorithm."""

from .autocorrelation import Autocorrelation
from .bayes import Bayes
from .counts import Counts
from .crossvalidate import CrossValidate
from .diseasemap import DiseaseMap
from .extremes import Extremes
from .fit import Fit
from .network import Network
from .panel import Panel
from .predict import Predict
from .risk import RegionRisk
from .scenario import Scenario
from .select import Select
from .surface import Surface
from .weights import MakeWeights

ALGORITHMS = (
    MakeWeights,
    Autocorrelation,
    Fit,
    Select,
    CrossValidate,
    Predict,
    Surface,
    Scenario,
    Panel,
    Network,
    Bayes,
    DiseaseMap,
    Counts,
    Extremes,
    RegionRisk,
)
