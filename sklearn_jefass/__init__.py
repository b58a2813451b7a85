"""Time-warping estimation, adapted time-scale analysis and denoising for scikit-learn."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import datasets, exceptions, io, metrics, model_selection, operators, streaming, wavelets
    from ._analysis import Analysis, analyze
    from ._estimators.jefas import JEFAS
    from ._estimators.jefass import JEFASS
    from ._estimators.order_spectrum import OrderSpectrum
    from ._estimators.rate_features import RateFeatures
    from ._estimators.transformers import JEFASSDenoiser, Stationarizer
    from ._separation import separate
    from ._tachometer import rate_from_pulses, rate_from_times

__version__ = "0.1.0"

__all__ = [
    "JEFAS",
    "JEFASS",
    "Analysis",
    "JEFASSDenoiser",
    "OrderSpectrum",
    "RateFeatures",
    "Stationarizer",
    "analyze",
    "datasets",
    "exceptions",
    "io",
    "metrics",
    "model_selection",
    "operators",
    "rate_from_pulses",
    "rate_from_times",
    "separate",
    "streaming",
    "wavelets",
]

# Names load on first use, so that `jefass --help` does not wait for NumPy.
_HOMES = {
    "Analysis": "._analysis",
    "analyze": "._analysis",
    "separate": "._separation",
    "JEFAS": "._estimators.jefas",
    "JEFASS": "._estimators.jefass",
    "JEFASSDenoiser": "._estimators.transformers",
    "OrderSpectrum": "._estimators.order_spectrum",
    "RateFeatures": "._estimators.rate_features",
    "Stationarizer": "._estimators.transformers",
    "rate_from_pulses": "._tachometer",
    "rate_from_times": "._tachometer",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name], __name__), name)
    if name in __all__ or name == "plot":
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
