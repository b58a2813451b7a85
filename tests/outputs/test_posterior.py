"""The denoiser, given the noise and the clock."""

from dataclasses import replace

import dense_posterior as dense
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, signal, stats
from sounds import rumble, speech

from sklearn_jefass._fit.noise import measure_noise
from sklearn_jefass._model.fitted import Timing
from sklearn_jefass._model.noise import Noise
from sklearn_jefass._outputs.posterior import Posterior, Prior, cells, follower, framing, variance
from sklearn_jefass._signal.resampling import from_cosines, to_cosines

N = 16001
TIMES = np.arange(N)
WHITE = np.random.default_rng(0).standard_normal(N)
WARPING = 1 + 0.25 * np.sin(TIMES / 300)


def trusted(rate, window=400, fundamental=0.02):
    return Timing(rate / rate.mean(), 0 * rate, np.ones(len(rate)), window, fundamental)


CLOCK = trusted(WARPING)
GLIDE = sum(np.sin(2 * np.pi * k * 0.02 * np.cumsum(CLOCK.rate)) / 2 for k in range(1, 7))


def remove_noise(y, noise, clock, **fitted):
    found = Posterior(y, Prior(noise, clock or Timing.lost(len(y)), **fitted))
    return found.mean, found.variance


def gain_db(clean, added, noise, clock=None, **fitted):
    error = remove_noise(clean + added, noise, clock, **fitted)[0] - clean
    return 10 * np.log10(np.sum(added**2) / np.sum(error**2))


def clip_noise(clip):
    return measure_noise(clip, np.zeros(len(clip), bool), clip, None)


def test_the_cells_and_their_synthesis_are_the_dense_ones():
    n, size, hop = 64, 16, 4
    y = 2 * WHITE[:n] + 3 * np.sin(TIMES[:n])
    window = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2
    window /= np.linalg.norm(window)
    fourier = np.exp(-2j * np.pi * np.outer(np.arange(size), np.arange(size)) / size)
    padded = np.pad(y, size - hop, "symmetric")
    shifts = [np.eye(size, len(padded), start) for start in range(0, n + size - hop, hop)]
    atoms = np.array([fourier * window @ shift for shift in shifts])
    spectra, fast = atoms @ padded, framing.in_real_time(y, size)
    assert_allclose(fast.spectra, spectra[:, : size // 2 + 1], atol=1e-5)
    gains = 1 / (1 + abs(spectra) ** 2)
    expected = np.einsum("tfn,tf->n", atoms.conj(), spectra * gains).real * hop / size
    found = from_cosines(fast.synthesize(fast.spectra / (1 + abs(fast.spectra) ** 2)))
    assert_allclose(found, expected[size - hop : size - hop + n], atol=1e-5)


def short_case(seed=0, n=384):
    """A short row with a strong line and a faint one, and its true prior."""
    clock = trusted(1 + 0.12 * np.cos(np.pi * TIMES[:n] / n), 12, np.nan)
    phase, freqs = 2 * np.pi * np.cumsum(clock.rate), np.linspace(0, 0.5, 49)
    clean = np.sqrt(clock.rate) * (2 * np.sin(0.0625 * phase) + 0.25 * np.sin(0.25 * phase))
    density = 96 * np.isclose(freqs, 0.0625) + 1.5 * np.isclose(freqs, 0.25)
    y = clean + 0.7 * np.random.default_rng(seed).standard_normal(n)
    return y, Prior(Noise.white(0.49), clock, density)


@pytest.mark.parametrize("seed", range(2))
def test_the_denoiser_is_its_dense_form(seed):
    y, prior = short_case(seed)
    found, noises = Posterior(y, prior), []
    assert [c.framing.rate is not None for c in found.cells] == [False, False, True, True]
    forward, back = dense.warpings(prior.clock.rate, 450)
    for own in found.cells:
        n_bins = own.share.shape[1]
        size, fitted = 2 * n_bins - 2, np.zeros(n_bins)
        if own.framing.rate is None:
            noises.append(dense.noise_in(y, size, 0.49, fitted))
        else:
            edges = (np.arange(n_bins + 1) - 0.5).clip(0) * 450 / len(y) / size
            fitted = Noise(prior.density).between(edges)
            peaks = np.array([fitted[max(k - 3, 0) : k + 4].max() for k in range(n_bins)])
            fitted *= (fitted / (peaks + 1e-30)) ** 3
            noises.append(back @ dense.noise_in(forward @ y, size, 0.49, fitted))
        fast = from_cosines(own.framing.filtered(own.share))
        # The top of the band is left out, where the ways back from the source's time differ.
        error = to_cosines(fast - noises[-1])[:300]
        assert np.linalg.norm(error) < 0.012 * np.linalg.norm(fast)
    noise = dense.blend(noises, found.weights[:, 0], [0, 48, 96, 192, 384])
    assert np.linalg.norm(to_cosines(y - noise - found.mean)[:300]) < 0.01 * np.linalg.norm(noise)


def test_the_likelihood_is_its_dense_form():
    y, prior = short_case()
    steady = replace(prior, clock=trusted(np.ones(len(y)), 96), gain=np.full(len(y), 2.0))
    power = dense.local_power(dense.atoms(len(y), 96)[0] @ y)
    source = 2 * Noise(prior.density).between((np.arange(50) - 0.5).clip(0) / 96)
    cost = dense.cell_posterior(power / 0.49, source / 0.49 + 0 * power)[1][:, :42].mean(axis=1)
    frames = np.minimum((np.arange(len(y)) + 48) // 48, len(cost) - 1)
    expected = -0.5 * (cost[frames] + np.log(2 * np.pi * 0.49))
    assert_allclose(Posterior(y, steady).log_density, expected, atol=0.02)


def test_each_sound_chooses_its_framing():
    def weights(clean):
        found = Posterior(clean + 0.3 * WHITE, Prior(Noise.white(0.09), CLOCK)).weights
        assert_allclose(found.sum(axis=0), 1)
        return found[..., -3].mean(axis=1)

    assert weights(14.0 * (TIMES % 200 == 50))[0] > 0.8
    assert weights(np.sin(0.6 * TIMES))[1] > 0.7
    assert weights(GLIDE)[2:].sum() > 0.9


def test_the_follower_is_its_literal_form_in_both_directions():
    rng = np.random.default_rng(0)
    ratio, free = rng.exponential(3, (30, 6)), rng.random((30, 6))
    levels = np.empty((2, 30, 6))
    for out, times in zip(levels, (range(30), range(29, -1, -1)), strict=True):
        level, snr = np.ones(6), follower._PRESENT
        for t in times:
            seen = ratio[t] / level
            near = np.r_[seen[0], np.convolve(seen, np.ones(3) / 3, "valid"), seen[-1]]
            alone, beside = stats.expon.pdf(near), stats.expon.pdf(near, scale=1 + snr)
            step = follower._STEP * free[t] * alone / (alone + beside)
            out[t] = level = np.maximum((1 - step) * level + step * ratio[t], 1)
    assert_allclose(
        follower.both_ways(ratio, free), levels.prod(axis=0) ** (follower._SHORTFALL / 2)
    )


def test_a_surge_under_the_fundamental_is_noise():
    low = signal.sosfilt(signal.butter(4, 0.012, output="sos"), WHITE)
    added, half = low / low.std(), clip_noise(0.6 * low[::-1] / low.std())
    found = [
        gain_db(GLIDE, added, half, trusted(WARPING, fundamental=f), noise_moves=True)
        for f in (0.02, 0.002)
    ]
    assert found[0] > found[1] + 3


def test_the_harmonics_of_a_slow_source_are_not_followed_as_noise():
    clock = trusted(1 + 0.1 * np.sin(TIMES / 8000))
    clean = sum(np.sin(2 * np.pi * k * 0.02 * np.cumsum(clock.rate)) / 8 for k in range(1, 21))
    steady, moving = (
        gain_db(clean, 0.5 * WHITE, Noise.white(0.25), clock, noise_moves=m) for m in (False, True)
    )
    assert moving > steady - 1


@pytest.mark.parametrize(("power", "snr"), [(0.7, 0.01), (2.5, 0.3), (9, 0.05), (40, 70), (1, 30)])
def test_the_table_is_the_integral_over_the_variance(power, snr):
    log_variance, posteriors = np.linspace(-25, 25, 20001), []
    total, centre = 1 + np.exp(log_variance), np.log(snr + cells._LEAST_SNR)
    for spread, tail in cells._PRIORS:
        prior = (1 - tail) * stats.norm.pdf(log_variance, centre, spread)
        prior += tail * stats.laplace.pdf(log_variance, centre, cells._TAIL)
        joint = prior * (np.exp(-power / total) / total) ** cells._DRAWS
        posteriors.append(integrate.trapezoid([joint, joint / total], log_variance))
    evidence, moment = max(posteriors, key=lambda pair: pair[0])
    share, cost = cells.cell_posterior(*np.float32([power, snr])[:, None] * np.ones(10**5, "f4"))
    assert share[0] == pytest.approx(moment / evidence, rel=0.03)
    assert cost[0] == pytest.approx(-np.log(evidence) / cells._DRAWS, abs=0.05)


def test_cells_in_the_sources_time_know_where_they_lie():
    """A tone that stays put, during the second half, is found in that tile whatever the clock."""
    y = (np.sin(2 * np.pi * 0.15 * TIMES) * (TIMES > N / 2)).astype(np.float32)
    (warped,) = framing.in_source_time(to_cosines(y), CLOCK.rate, [128])
    bands = warped.band_means([warped.power], np.r_[0, 0.1, 0.2, 0.5])[0]
    means = warped.time_means(bands, np.r_[0, 0.48, 0.52, 1])
    assert means[2, 1] == pytest.approx(0.5 / 0.2, rel=0.1)
    assert np.sort(means[[0, 2]], axis=None)[-2] < 0.01
    plain = framing.in_real_time(y, 128)
    carried = warped.read(plain.power + 1e-9, plain)
    assert np.corrcoef(carried.ravel(), warped.power.ravel())[0, 1] > 0.7


def test_a_bin_keeps_the_fitted_spectrum_until_it_shows_otherwise():
    fitted, noise = np.r_[0.4, 0.4, 0, 0, 9, np.zeros(95)], np.full((1, 100), 2.0)
    ratio = np.ones((20, 1)) * (1 + np.r_[0.2, 30, 0.2, 30, 0, np.zeros(95)])
    found = variance.spectrum(ratio, noise, 2 * fitted) / 2
    unseen = found[-1]
    assert_allclose(found[:5] - unseen, [0.4, 30, 0, 30, 0.8], atol=0.25)
    assert found[0] > found[2] + 0.3


def test_the_fitted_spectrum_counts_at_the_speed_of_the_row_and_a_wrong_one_does_no_harm():
    freqs, turns = np.linspace(0, 0.5, 3201), 0.02 * np.cumsum(CLOCK.rate)
    clean = 0.06 * sum(np.sin(2 * np.pi * k * turns + k * k) for k in range(1, 17))
    density = sum(np.exp(-(((freqs - 0.02 * k) / 2.5e-4) ** 2)) for k in range(1, 17))
    density *= clean.var() / density.mean()
    alone, taught, faster, wrong = (
        gain_db(clean, WHITE, Noise.white(1), CLOCK, **fitted)
        for fitted in (
            {},
            {"density": density},
            {"density": np.interp(1.25 * freqs, freqs, density), "speed": 1.25},
            {"density": np.roll(density, 60)},
        )
    )
    assert min(taught, faster) > alone + 0.15
    assert wrong > alone - 0.1


def test_a_background_that_swells_is_followed_and_a_clean_voice_is_spared():
    clean = np.tile(speech()[0], 3)
    clean /= clean.std()
    added = 0.15 * rumble(len(clean)) * (1 + 4 * np.sin(np.arange(len(clean)) / 15000) ** 4)
    noise = measure_noise(clean + added, np.zeros(len(clean), bool), "steady", None)
    steady, moving = (gain_db(clean, added, noise, noise_moves=m) for m in (False, True))
    assert moving > steady + 0.7
    assert (
        gain_db(clean, added / 100, noise.with_variance(noise.variance / 1e4), noise_moves=True)
        > -1
    )


@pytest.mark.parametrize("colour", [0, 0.9])
def test_the_clock_sharpens_the_filter(colour):
    added = signal.lfilter([(1 - colour**2) ** 0.5], [1, -colour], 0.7 * WHITE)
    plain, coherent = (gain_db(GLIDE, added, clip_noise(added), c) for c in (None, CLOCK))
    assert coherent > plain + 6 > 8


def test_a_wrong_clock_does_no_harm():
    wrong = trusted(WARPING[::-1], fundamental=np.nan)
    plain, misled = (gain_db(GLIDE, 0.5 * WHITE, Noise.white(0.25), c) for c in (None, wrong))
    assert misled > plain - 0.3


def test_hum_is_subtracted_up_to_the_ends_and_under_the_source():
    hum = np.sin(2 * np.pi * 0.0213 * TIMES + 1) + 0.3 * np.sin(2 * np.pi * 0.0639 * TIMES)
    source = GLIDE * np.maximum(np.sin(TIMES / 500), 0)
    assert gain_db(source, hum, clip_noise(hum[::-1] + 1e-3 * WHITE)) > 30


def test_the_level_is_followed():
    level = np.repeat([0.02, 1.98], 32)
    added = 0.5 * np.sqrt(np.interp(TIMES, np.linspace(0, N, 64), level)) * WHITE
    even, uneven = Noise.white(0.25), Noise(np.full(2, 0.25), level)
    assert gain_db(GLIDE, added, uneven, CLOCK) > gain_db(GLIDE, added, even, CLOCK) + 2


@pytest.mark.parametrize("deviation", [1, 0.2, 0.01])
@pytest.mark.parametrize("clean", [1.0 * (TIMES > 5000), 14.0 * (TIMES % 200 == 50), WHITE[::-1]])
def test_a_signal_outside_the_model_is_not_harmed(clean, deviation):
    assert gain_db(clean, deviation * WHITE, Noise.white(deviation**2)) > -0.1


def test_noise_alone_leaves_no_stray_tones():
    left = remove_noise(WHITE, Noise.white(1), None)[0]
    before, after = (signal.spectrogram(x, nperseg=256)[2] for x in (WHITE, left))
    assert after.max() < 0.5 * before.mean()
    assert after.mean() < 0.005 * before.mean()


def test_the_variance_is_honoured():
    y = GLIDE + 0.5 * WHITE
    removed = [np.var(y - remove_noise(y, Noise.white(v), CLOCK)[0]) for v in (0, 1e-8, 0.02, 0.25)]
    assert removed[0] < 1e-13
    assert removed[1] < 1e-10
    assert removed[2] < 0.1 * removed[3]


@pytest.mark.parametrize("clock", [None, CLOCK])
def test_the_posterior_variance_is_the_error(clock):
    denoised, error = remove_noise(GLIDE + 0.5 * WHITE, Noise.white(0.25), clock)
    assert 0.5 < np.sum((denoised - GLIDE) ** 2) / error.sum() < 2


def test_a_small_change_has_a_small_effect():
    y, nudge = GLIDE + 0.5 * WHITE, 1e-3 * WHITE[::-1]
    before, after = (remove_noise(x, Noise.white(0.25), CLOCK)[0] for x in (y, y + nudge))
    assert np.linalg.norm(after - before) < np.linalg.norm(nudge)


@pytest.mark.filterwarnings("error")
@given(st.integers(2, 600), st.sampled_from([0, 1]), st.integers(-13, 12), st.integers(1, 10**5))
def test_any_row_gets_a_valid_answer(n, scale, exponent, window):
    clock = trusted(WARPING[:n], window, 0.001)
    y = scale * WHITE[:n]
    denoised, error = remove_noise(y, Noise.white(10.0**exponent), clock)
    assert np.linalg.norm(denoised) <= 1.01 * np.linalg.norm(y)
    assert np.all((error >= 0) & (error <= 1.01 * 10.0**exponent))
