"""The noise as users name it: white, steady, or a clip."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import resample_poly, welch
from sklearn.model_selection import GridSearchCV
from sounds import harmonics, noisy, rumble, speech

from sklearn_jefass import JEFASS, JEFASSDenoiser, analyze, datasets
from sklearn_jefass.exceptions import SteadyNoiseWarning
from sklearn_jefass.metrics import snr_db

CLEAN = speech()[0]
LEVEL = 0.5 * CLEAN.std()
Y = CLEAN + LEVEL * rumble(len(CLEAN))


@pytest.mark.parametrize("noise", ["steady", LEVEL * rumble(8000, 1)], ids=["steady", "clip"])
def test_rumble_is_measured_removed_and_drawn(noise):
    model = JEFASS(fs=8000, noise=noise).fit([Y])
    denoised, std = model.denoise([Y], return_std=True)
    assert snr_db(CLEAN, denoised[0]) > snr_db(CLEAN, Y) + 5
    assert 0.4 < np.std(denoised - CLEAN) / np.sqrt(np.mean(std**2)) < 1.1
    assert_allclose(model.inverse_transform(model.transform([Y])), denoised, atol=1e-9)
    assert model.sigma2_ == pytest.approx(LEVEL**2, rel=0.4)
    size = 2 * len(model.spectrum_) - 2
    drawn = model.sample(random_state=0) - model.sample(noise=False, random_state=0)
    for samples in (Y - CLEAN, drawn[0]):
        ratio = model.noise_spectrum_ / welch(samples, 8000, nperseg=size)[1]
        # With few pauses to look into, some of the voice is counted as noise.
        assert np.median(np.abs(np.log(ratio))) < (0.7 if isinstance(noise, str) else 0.25)


def test_the_papers_synthesis_removes_rumble_too():
    denoised = JEFASSDenoiser(noise="steady", refine=False).denoise([Y])[0]
    assert snr_db(CLEAN, denoised) > snr_db(CLEAN, Y) + 3


def test_the_default_keeps_rumble_and_says_so_once_a_call():
    with pytest.warns(SteadyNoiseWarning, match='noise="steady"') as caught:
        kept = JEFASSDenoiser().denoise([Y, Y[::-1]])[0]
    assert len(caught) == 1
    assert snr_db(Y, kept) > 15
    with pytest.warns(SteadyNoiseWarning) as caught:
        analyze(Y)
    assert len(caught) == 1


@pytest.mark.filterwarnings("error")
def test_a_deep_source_in_white_noise_is_no_background():
    clean = harmonics(60 + 20 * np.sin(np.arange(200_000) / 40_000), 48000, 4)
    assert snr_db(clean, JEFASSDenoiser().denoise([noisy(clean, 15)])[0]) > 30


@pytest.mark.parametrize(
    "change",
    [lambda y: y * np.minimum(np.arange(len(y)) / 200, 1), lambda y: resample_poly(y, 2, 1)],
)
def test_white_noise_is_removed_after_a_fade_or_resampling(change):
    s = datasets.make_warped_tones(8000, snr_db=10, random_state=0)
    assert snr_db(change(s.clean), JEFASSDenoiser().denoise([change(s.y)])[0]) > 19


def test_each_row_has_its_own_level_and_may_have_its_own_clip():
    quiet, loud = (datasets.make_warped_noise(2048, snr_db=10, random_state=i) for i in (0, 1))
    X = np.array([quiet.y, 30 * loud.y])
    model = JEFASS().fit(X)
    assert snr_db(quiet.clean, model.denoise(X)[0]) > 14
    assert model.sigma2_ == pytest.approx((quiet.sigma2 + 900 * loud.sigma2) / 2, rel=0.15)
    clips = np.sqrt([[quiet.sigma2], [900 * loud.sigma2]]) * np.random.default_rng(
        0
    ).standard_normal(4096)
    first, second = JEFASSDenoiser(noise=clips).denoise(X)
    assert min(snr_db(quiet.clean, first), snr_db(30 * loud.clean, second)) > 14


def test_a_search_finds_the_variance_and_the_kind_of_the_noise():
    X = [
        datasets.make_warped_tones(4096, random_state=i).clean + 0.5 * rumble(4096, i)
        for i in range(4)
    ]
    grid = {"sigma2": [0.25 / 4, 0.25, 0.25 * 4], "noise": ["steady"]}
    search = GridSearchCV(
        JEFASS(), [grid, {**grid, "noise": ["white"], "sigma2": [0.25]}], cv=2, refit=False
    )
    assert search.fit(np.array(X)).best_params_ == {"sigma2": 0.25, "noise": "steady"}


@pytest.mark.parametrize(
    ("noise", "message"),
    [
        ("pink", "'pink'.*'steady'"),
        (0.1, "noise=0.1"),
        (np.arange(20), r"\(20,\).*at least 256"),
        (np.ones((999, 2)), r"\(999, 2\).*one row"),
        (np.zeros(999), "silent"),
        (np.pad(rumble(99), 900), "silence but for 99 samples"),
        (rumble(999).reshape(3, -1), "3 channels.*1 row"),
        (np.full(999, np.nan), "nan"),
    ],
)
def test_a_bad_clip_is_explained(noise, message):
    with pytest.raises(ValueError, match=message):
        JEFASSDenoiser(noise=noise).fit([Y])


def test_rumble_under_a_source_that_never_pauses_is_pointed_out_too():
    clean = datasets.make_warped_tones(12000, random_state=0).clean
    with pytest.warns(SteadyNoiseWarning):
        JEFASSDenoiser().denoise([clean + 0.7 * rumble(12000)])


def test_the_warning_names_the_lines_that_would_go():
    hum = np.sin(2 * np.pi * np.outer([50, 450], np.arange(len(CLEAN))) / 8000).sum(axis=0)
    with pytest.warns(
        SteadyNoiseWarning, match=r"about \d\d% .* lines at (50|49\.9|50\.1), 450 Hz"
    ):
        JEFASSDenoiser(fs=8000).denoise([CLEAN + LEVEL * hum])


@pytest.mark.parametrize("clip", [Y, 32768 * LEVEL * rumble(8000, 1)], ids=["itself", "in counts"])
def test_a_clip_as_loud_as_the_recording_is_warned_of(clip):
    with pytest.warns(UserWarning, match="clip of noise is as loud") as caught:
        JEFASSDenoiser(noise=clip).denoise([Y, 0.5 * Y])
    assert len(caught) == 1


@pytest.mark.filterwarnings("error")
def test_a_right_clip_or_variance_is_not_warned_of_however_short_the_row():
    JEFASSDenoiser(noise=LEVEL * rumble(8000, 1)).denoise([Y, Y[:200]])
    JEFASSDenoiser(LEVEL**2).denoise([Y[:200]])


def test_short_rows_are_not_harmed_by_default_and_are_warned_of():
    clean = harmonics(np.linspace(120, 140, 3200), 8000, 4)
    rows = noisy(clean, 35).reshape(-1, 160)
    with pytest.warns(UserWarning, match=r"too short.*live\(\)"):
        assert snr_db(clean, JEFASSDenoiser().denoise(rows).ravel()) > 35
    with pytest.warns(UserWarning, match='too short to learn noise="steady"'):
        JEFASSDenoiser(noise="steady").denoise(rows.reshape(2, -1))


def test_scattered_gaps_are_not_taken_for_a_coloured_noise():
    clean = harmonics(50 + 5 * np.sin(np.arange(12000) / 1000), 2000, 4)
    seen = np.random.default_rng(0).random(12000) < 0.2
    with pytest.warns(UserWarning, match="taken for white"):
        (denoised,) = JEFASSDenoiser(noise="steady").denoise(
            [np.where(seen, noisy(clean, 10), np.nan)]
        )
    assert snr_db(clean[seen], denoised[seen]) > 10
