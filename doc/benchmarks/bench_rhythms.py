"""Telling irregular heart rhythms from regular ones in strips of ten seconds, split by person."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from common import HEART, Signal, Tables, load, spread, strips
from scipy.signal import welch
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import balanced_accuracy_score, roc_auc_score
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_jefass import RateFeatures

IRREGULAR = 0.1  # a strip is irregular if its annotated RMSSD exceeds this share of its period


def _welch(strip: Signal) -> np.ndarray:
    freqs, density = welch(strip.y / strip.y.std(), strip.fs, nperseg=round(strip.fs))
    return density[(freqs > 0) & (freqs <= 40)]


def _rates(strip: Signal) -> np.ndarray:
    features = RateFeatures(fs=strip.fs, rate_range=HEART).set_output(transform="pandas")
    row = features.fit_transform([strip.y]).iloc[0]
    return np.array([row["mean_rate"], row["rate_std"], row["period_rmssd"]])


def _neurokit(strip: Signal) -> np.ndarray:
    from neurokit2 import ecg_clean, ecg_peaks

    peaks = ecg_peaks(ecg_clean(strip.y, strip.fs), strip.fs)[1]["ECG_R_Peaks"]
    return _of_periods(np.diff(peaks) / strip.fs)


def _of_periods(periods: np.ndarray) -> np.ndarray:
    """Return the same three columns from the times between beats."""
    if len(periods) < 2:
        return np.full(3, np.nan)
    mean = 1 / periods.mean()
    variance = np.average((1 / periods - mean) ** 2, weights=periods)
    return np.array([mean, np.sqrt(variance), np.sqrt(np.mean(np.diff(periods) ** 2))])


FEATURES: dict[str, Callable[[Signal], np.ndarray]] = {
    "Welch spectrum": _welch,
    "RateFeatures": _rates,
    "The same columns from NeuroKit2's beats": _neurokit,
    "The same columns from the annotated beats": lambda strip: _of_periods(strip.end - strip.start),
}


def rhythms(data: Path) -> Tables:
    """Return how well one classifier does on each kind of feature, on people it has not seen."""
    recordings = load(data, "corpus/hearts") + load(data, "corpus/arrhythmia")
    cases = strips([s for s in recordings if not s.name.endswith("b")])
    truth = np.array([_of_periods(strip.end - strip.start) for strip in cases])
    labels = truth[:, 0] * truth[:, 2] > IRREGULAR
    people = [strip.name.split("_")[1] for strip in cases]
    model = make_pipeline(SimpleImputer(), StandardScaler(), LogisticRegression(max_iter=2000))
    rows = []
    for name in FEATURES:
        table = np.log(np.array(spread(_features, [(name, strip) for strip in cases])) + 1e-6)
        odds = cross_val_predict(
            model, table, labels, groups=people, cv=LeaveOneGroupOut(), method="decision_function"
        )
        rows.append(
            {
                f"Features of {len(cases)} strips, {labels.sum()} irregular": name,
                "Balanced accuracy": float(balanced_accuracy_score(labels, odds > 0)),
                "AUC": float(roc_auc_score(labels, odds)),
                "Unread": int(np.isnan(table).any(axis=1).sum()),
            }
        )
    return {"rhythms": rows}


def _features(name: str, strip: Signal) -> np.ndarray:
    return FEATURES[name](strip)
