"""Write the estimators of the present format beside this file, for later releases to open."""

import pickle
from pathlib import Path

import numpy as np

from sklearn_jefass import (
    JEFAS,
    JEFASS,
    JEFASSDenoiser,
    OrderSpectrum,
    RateFeatures,
    Stationarizer,
)
from sklearn_jefass._estimators.saved import FORMAT_VERSION

FOLDER = Path(__file__).parent

if __name__ == "__main__":
    # Every format is fitted to one signal, so that one test serves them all.
    earlier = pickle.loads((FOLDER / "format_3.pickle").read_bytes())
    saved = {name: np.array(earlier[name]) for name in ("y", "clean")}
    for estimator in (
        JEFASS(template="sharp"),
        JEFAS(),
        JEFASSDenoiser(shared_spectrum=True),
        Stationarizer(),
        OrderSpectrum(max_order=4),
        RateFeatures(),
    ):
        saved[type(estimator).__name__] = estimator.fit([saved["y"]])
    (FOLDER / f"format_{FORMAT_VERSION}.pickle").write_bytes(pickle.dumps(saved, protocol=4))
