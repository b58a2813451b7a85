"""Putting back the padding that was cut off a row before its fit."""

from dataclasses import replace

import numpy as np

from .._model.fitted import LOST_STD, Fit, Timing
from .._signal.resampling import midpoints
from .._typing import Array
from .pooling import pool


def padded(fit: Fit, span: slice, n: int, known: Array | None) -> Fit:
    """Return the fit of the samples `span` as that of all `n`.

    In the padding γ′ and a(t) are 1 and the confidence is 0, so nothing in `span` changes. An exact
    curve is `known` there too, and is kept whole.
    """
    row, timing, margins = fit.row, fit.row.timing, (span.start, n - span.stop)
    timing = replace(
        timing,
        warping=np.pad(timing.warping, margins, constant_values=1),
        warping_std=np.pad(timing.warping_std, margins, constant_values=LOST_STD),
        confidence=np.pad(timing.confidence, margins),
    )
    if known is not None:
        speed = float(known[span].mean() / known.mean())
        whole = Timing.known(known, round(timing.window * speed))
        timing = replace(whole, fundamental=timing.fundamental / speed, evidence=timing.evidence)
        spectra = pool([fit.spectra], np.array([speed]))
        fit = replace(fit, spectra=spectra, trace=replace(fit.trace, given_rate=known.mean()))
    noise = row.noise
    if len(level := noise.level) > 1:
        length = span.stop - span.start
        places = (midpoints(len(level) * n // length) * n - span.start) / length
        inside = (places > 0) & (places < 1)
        level = np.where(inside, np.interp(places, midpoints(len(level)), level), 1)
        noise = replace(noise, level=level / level.mean())
    amplitude = np.pad(row.amplitude, margins, constant_values=1)
    return replace(fit, row=replace(row, timing=timing, amplitude=amplitude, noise=noise))
