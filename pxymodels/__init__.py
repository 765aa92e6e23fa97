"""Stress-strength inference, R = P(X < Y), from formulas, on statsmodels.

The names in ``__all__`` are the public interface. Everything else is private.
"""

from pxymodels import datasets
from pxymodels._errors import ConvergenceError, StressStrengthWarning
from pxymodels._version import __version__
from pxymodels.distributions._interference import Interference, interference
from pxymodels.models._base import StressStrength
from pxymodels.models._saving import load as _load  # noqa: F401  (every saved result names it)
from pxymodels.results._answers import ConfidenceInterval, HypothesisTest
from pxymodels.results._prediction import Prediction
from pxymodels.results._results import StressStrengthResults
from pxymodels.studies._sample_size import sample_size

__all__ = [
    "ConfidenceInterval",
    "ConvergenceError",
    "HypothesisTest",
    "Interference",
    "Prediction",
    "StressStrength",
    "StressStrengthResults",
    "StressStrengthWarning",
    "__version__",
    "datasets",
    "interference",
    "sample_size",
]
