"""The fit with each of its parts taken out in turn, by patching the private modules."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
from common import (
    CLOSE,
    WRONG,
    Signal,
    Tables,
    errors_of,
    hertz_errors,
    load,
    spread,
    strips,
    with_truth,
)

from sklearn_jefass import JEFASS, datasets
from sklearn_jefass._fit import candidate, em, posterior

SEEDS, N_LOGGED = range(6), 32
LINES = 0.008 * np.array([1, 2, 3.7, 5.4, 8, 11.2, 23])  # of a gearbox, in cycles a sample
WOW = 0.0005  # the error that counts as right for a rate that moves by 0.2%

_Errors = Callable[[Signal], np.ndarray]


def _replacements() -> dict[str, list[tuple]]:
    """Return, for each row of the table, the names to patch and what stands in for them."""
    rows: dict[str, list[tuple]] = {"Nothing": []}
    for kind in posterior.KINDS:
        others = [other for other in posterior.KINDS if other is not kind]
        rows[kind.__name__.rpartition(".")[2]] = [(posterior, "KINDS", others)]
    return rows | {
        "Evidence in the weights": [(posterior, "_by_evidence", lambda *_: 0.0)],
        "EM": [(candidate, "run_em", lambda first: em.Run(first, np.zeros(1), True))],
    }


def _in_hertz(s: Signal) -> np.ndarray:
    model = JEFASS(fs=s.fs).fit([s.y])
    return hertz_errors(model.fundamental_[0] * model.warping_[0], s)


def _in_shape(s: Signal) -> np.ndarray:
    return errors_of(JEFASS(fs=s.fs).fit([s.y]).warping_[0], s)


def _from_a_log(s: Signal) -> np.ndarray:
    """Return the errors given a log of the speed, which holds each of N_LOGGED values."""
    steps = np.arange(len(s.y)) * N_LOGGED // len(s.y)
    times = (steps + 0.5) / N_LOGGED * len(s.y) / s.fs
    logged = np.interp(times, (s.start + s.end) / 2, s.rate)
    model = JEFASS(fs=s.fs, warping_error=0.1).fit([s.y], warping=[logged])
    return errors_of(model.warping_[0], s)


def _after_training(s: Signal) -> np.ndarray:
    return errors_of(_taught().estimate_warping([s.y])[0], s)


@cache
def _taught() -> JEFASS:
    examples = [_gearbox(10, seed) for seed in range(100, 104)]
    return JEFASS().fit([s.y for s in examples], warping=[s.warping for s in examples])


def _gearbox(snr_db: float, seed: int) -> datasets.WarpedSignal:
    rate = datasets.make_curve(16384, period=8192, depth=0.12, random_state=seed)
    return datasets.make_warped_tones(
        16384, freqs=LINES, warping=rate, snr_db=snr_db, random_state=seed
    )


def _share(part: str, errors: _Errors, tolerance: float, s: Signal) -> float:
    _taught()  # with every part in place
    with ExitStack() as patches:
        for replacement in _replacements()[part]:
            patches.enter_context(patch.object(*replacement))
        if errors is _from_a_log and part == "given":
            errors = _in_shape  # the fit has then no use for the log
        return float(np.mean(errors(s) < tolerance))


def _generated() -> dict[str, tuple[list[Signal], _Errors, float]]:
    wideband = [datasets.make_warped_noise(8192, snr_db=5, random_state=seed) for seed in SEEDS]
    hum = 2 * np.cos(2 * np.pi * 0.11 * np.arange(8192))
    wow = [
        datasets.make_warped_tones(
            16384,
            freqs=[0.11],
            warping=datasets.make_curve(16384, period=2048, depth=0.002, random_state=seed),
            snr_db=0,
            random_state=seed,
        )
        for seed in SEEDS
    ]
    faint = [_gearbox(-12, seed) for seed in SEEDS]
    kinds = {
        "Wideband": ([replace(s, y=s.y + hum) for s in wideband], _in_shape, CLOSE),
        "Wow": (wow, _in_shape, WOW),
        "Gearbox, logged": (faint, _from_a_log, CLOSE),
        "Gearbox, trained": (faint, _after_training, CLOSE),
    }
    return {k: ([with_truth(k, s) for s in made], *rest) for k, (made, *rest) in kinds.items()}


def ablation(data: Path | None) -> Tables:
    """Score each kind of signal without each part."""
    kinds = {}
    if data is not None:
        kinds = {
            "Speech": (load(data, "corpus/speech")[::6], _in_hertz, CLOSE),
            "ECG, 10 s": (strips(load(data, "corpus/hearts"))[::7], _in_hertz, CLOSE),
            "Breathing": (load(data, "corpus/breaths"), _in_hertz, WRONG),
            "Machines": (load(data, "corpus/machines"), _in_shape, CLOSE),
            "Machines, logged": (load(data, "corpus/machines"), _from_a_log, CLOSE),
        }
    kinds |= _generated()
    rows = []
    for part in _replacements():
        rows.append({"Left out": part})
        for kind, (signals, errors, tolerance) in kinds.items():
            shares = spread(_share, ((part, errors, tolerance, s) for s in signals))
            rows[-1][kind] = f"{np.mean(shares):.2f}"
    return {"ablation": rows}
