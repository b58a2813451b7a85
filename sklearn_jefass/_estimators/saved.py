"""The format of saved estimators, and the migration of earlier ones."""

from typing import Any

import numpy as np

from .._model.fitted import implied_confidence

FORMAT_VERSION = 4
# Parameters that the first release lacked, each with the value that gives its behaviour
_ADDED = {
    "noise": "white",
    "method": "auto",
    "unreadable": "fill",
    **dict.fromkeys(("rate_range", "warping_error", "max_attenuation", "speed_channel", "memory")),
}


def migrated(state: dict[str, Any], parameters: list[str]) -> dict[str, Any]:
    """Return the pickled state of an estimator with these parameters in the present format."""
    # An unfitted estimator has no version, and an OrderSpectrum of format 3 had none.
    version = state.get("_format_version", 3 if "orders_" in state else FORMAT_VERSION)
    if version > FORMAT_VERSION:
        raise ValueError(
            f"This estimator was saved in format {version}, and this release reads formats up "
            f"to {FORMAT_VERSION}. Upgrade sklearn-jefass."
        )
    state = {name: value for name, value in _ADDED.items() if name in parameters} | state
    if version < FORMAT_VERSION:
        state["_format_version"] = FORMAT_VERSION
        for migrate in (_from_format_1, _from_format_2)[version - 1 :]:
            if "warping_" in state:
                migrate(state)
        _from_format_3(state)
    return state


def _from_format_1(state: dict[str, Any]) -> None:
    """Format 1 had one white noise for all rows, no confidence and no fundamental."""
    n_rows, sigma2 = len(state["warping_"]), state["sigma2_"]
    del state["_rates"]
    evidence = state["warping_evidence_"][:, None]
    state["confidence_"] = implied_confidence(state["warping_"], state["warping_std_"], evidence)
    state["fundamental_"] = np.full(n_rows, np.nan)
    state["noise_spectrum_"] = np.full(len(state["spectrum_"]), 2 * sigma2 / state["fs"])
    state["noise_spectrum_"][[0, -1]] /= 2
    state["_noises"] = ((np.full(2, sigma2), np.ones(1)),) * n_rows
    state["_floors"] = np.full(n_rows, state["_spectra"][3])


def _from_format_2(state: dict[str, Any]) -> None:
    """Format 2 knew its training rows by a hash, and learned no rate and no spectra to mix.

    It did not keep the unit of a rate that was given, so its rates are in Hz.
    """
    del state["_digests"]
    warped, fixed, _, floor = state["_spectra"]
    state["_spectra"] = warped, fixed, floor
    state["mean_rate_"] = state["fundamental_"].copy()
    rates = state["fundamental_"] / state["speed_"]
    state["_rate"] = np.nan if np.isnan(rates).all() else float(np.nanmedian(rates))
    state["_shapes"], state["_rate_was_given"] = None, False


def _from_format_3(state: dict[str, Any]) -> None:
    """Format 3 took no panels, and only JEFAS and JEFASS recalled that a rate was given."""
    longest = max(map(len, state.get("warping_", ())), default=0)
    state["_n_times"], state["_n_channels"] = state.get("n_features_in_", longest), 0
    state.setdefault("_rate_was_given", False)
