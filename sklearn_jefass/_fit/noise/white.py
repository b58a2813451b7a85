"""White noise as recordings have it: flat within a band, at a level that may change slowly."""

import numpy as np
from scipy import ndimage

from ..._model.noise import Noise
from ..._signal.resampling import midpoints, regrid
from ..._typing import Array
from .floor import floor, frame_powers

_LONGEST_FRAME = 1024  # long enough to look between lines, and to leak little from strong ones
_SHORT_FRAME = 32  # it fits between pulses
_MAX_TILES = 64  # along each axis
_FEWEST_BANDS = 5  # so that in a short row, too, some band is free of the source
_BAND_DRAWS = 64  # independent powers in a band, which give its level to about 12%
_CELL_DRAWS = 128  # likewise in a cell of time
_CHANCE = 3.0  # standard errors within which two levels count as the same
_RIPPLE = 0.2  # nats by which a filter's pass band, or a steady level, may vary besides
_EMPTY = 1e-3  # a band this far under the noise has been filtered out
_SKIRT = 1e-2  # a filter falls this far over fewer bands than it passes; a colour does not
_SLOW = 4  # a rise in level lasts at least this part of the signal; a briefer one is the source
_BURST = 10.0  # times the lowest level
_BARE = 1.3  # a floor that is this close to the whole power has no source on it


def white_noise(samples: Array, unusable: Array) -> Noise:
    """Return the largest white noise that fits under the spectrogram."""
    n = len(samples)
    size = int(np.clip(2 ** int(np.log2(n / 12)), _SHORT_FRAME, _LONGEST_FRAME))
    power, centres = frame_powers(samples, unusable, size)
    power = power[:, 1:-1]
    draws = power.size / 2  # neighbouring bins are correlated, so two make one draw
    n_bands = int(np.clip(draws / _BAND_DRAWS, _FEWEST_BANDS, min(_MAX_TILES, power.shape[1] // 2)))
    bands = regrid(power, n_bands)
    background = floor(bands, draws / bands.size)
    tolerance = _RIPPLE + _CHANCE * (n_bands / draws) ** 0.5
    passed = _pass_band(background, bands.mean(axis=0), tolerance)
    lowest = floor(background[passed == 1], draws / n_bands)
    quiet = (passed == 1) & (background < lowest * np.exp(tolerance))
    density, times = _level(bands[:, quiet], bands.mean(axis=1), centres / n, draws * quiet.mean())
    level = np.interp(midpoints(len(density)), times, density)
    shape = np.interp(np.linspace(0, 1, 2 * n_bands + 1), midpoints(n_bands), passed)
    return _under_pulses(Noise(shape * level.mean(), level / level.mean()), samples, unusable)


def _under_pulses(noise: Noise, samples: Array, unusable: Array) -> Noise:
    """Lower `noise` to what short frames allow. In long ones, clicks and edges look white."""
    power, centres = frame_powers(samples, unusable, _SHORT_FRAME)
    level = np.interp(centres / len(samples), midpoints(len(noise.level)), noise.level)
    expected = noise.in_frames(_SHORT_FRAME)[2:]  # an offset leaks into the first two bins
    draws = expected.sum() / expected.max() / 2
    allowed = float(floor(power[:, 2:].sum(axis=1) / (level * expected.sum()), draws))
    # Only a clear excess counts, so that chance leaves plain noise as it was measured.
    return noise if allowed > 0.6 else noise.with_variance(allowed * noise.variance)


def _pass_band(background: Array, mean: Array, tolerance: float) -> Array:
    """Return the gain of the filter that the noise went through, which is 1 if there was none.

    A filter shows as a plateau with a cliff beside it. Something has to stand on the plateau,
    or else it is the source itself.
    """
    ratio = background / background[:, None]  # each row tries one band as the plateau
    flat = np.sum(np.abs(np.log(ratio)) < tolerance / 2, axis=1)
    skirt = np.sum((ratio > _SKIRT) & (ratio < np.exp(-tolerance)), axis=1)
    covered = np.minimum(ratio, 1).sum(axis=1) * background
    fits = (
        (flat >= np.maximum(skirt, 4))
        & (ratio.min(axis=1) < _EMPTY)
        & (mean.sum() > _BARE * covered)
    )
    # The stop band may be flat too, so the choice is among the plateaus near the highest.
    fits &= background > _SKIRT * background[fits].max(initial=0)
    if not fits.any():
        return np.ones(len(background))
    gain = ratio[np.argmax(flat * fits)].astype(float)
    return np.where(gain > np.exp(-tolerance), 1, np.maximum(gain, _EMPTY))


def _level(bands: Array, total: Array, times: Array, draws: float) -> tuple[Array, Array]:
    """Return the density of the noise in cells of time, one if it is constant, and their times.

    `bands` are those that hold little but noise, and `total` is the mean power over all bands.
    """
    n_cells = int(np.clip(draws / _CELL_DRAWS, 1, min(_MAX_TILES, len(bands))))
    n_cells = len(bands) // (len(bands) // n_cells)  # the floor takes all cells for equally full
    tiles = regrid(bands.T, n_cells)
    cells = floor(tiles, draws / tiles.size).astype(float)
    # The padding makes a rise at either end last as long as one in the middle has to.
    width = n_cells // _SLOW | 1
    slow = ndimage.grey_opening(np.pad(cells, width), width)[width:-width]
    # Nothing stands on a loud burst of white noise, so it is the source itself.
    loud = slow > _BURST * slow.min()
    if loud.any() and regrid(total, n_cells)[loud].sum() < _BARE * cells[loud].sum():
        return floor(cells[~loud, None], draws / n_cells), times[:1]
    error = (n_cells / draws) ** 0.5
    if slow.max() < slow.min() * np.exp(_RIPPLE + _CHANCE * 2 * error):  # both ends err
        return floor(cells[:, None], draws / n_cells), times[:1]
    # The opening follows the lowest cells, which lie about one standard error under the mean.
    return slow * (1 + error), regrid(times, n_cells)
