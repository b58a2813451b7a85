"""`memory` and `fit_transform` spare fits, and change no result."""

import tracemalloc

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sounds import harmonics, noisy

from sklearn_jefass import JEFAS, JEFASS, JEFASSDenoiser, OrderSpectrum, RateFeatures, Stationarizer
from sklearn_jefass._estimators import base, memory, warping

HZ = np.array([[0.02], [0.024], [0.03]]) * np.linspace(0.9, 1.1, 2000)
X = np.array([noisy(harmonics(hz, 1, 3), 15, seed) for seed, hz in enumerate(HZ)])


@pytest.fixture
def fits(monkeypatch):
    """The settings of each fit that is run."""
    calls, fit = [], base.fit
    monkeypatch.setattr(base, "fit", lambda *given: calls.append(given[1]) or fit(*given))
    return calls


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "step",
    [
        JEFASS(output="magnitude", decim=100),
        JEFAS(output="magnitude", decim=100),
        JEFASSDenoiser(shared_spectrum=True),
        Stationarizer(),
    ],
    ids=str,
)
def test_fit_transform_reads_a_clear_row_once_and_agrees_on_any(fits, step):
    clone(step).fit_transform(X)
    assert len(fits) == len(X)
    rows = np.array([*X[:2], noisy(X[2], -15)])
    assert_array_equal(clone(step).fit_transform(rows), clone(step).fit(rows).transform(rows))


@pytest.mark.parametrize("noise", ["white", "steady"])
@pytest.mark.parametrize("kind", [JEFASS, JEFASSDenoiser])
def test_a_search_over_sigma2_reads_each_row_once(fits, tmp_path, kind, noise):
    def scores(folder):
        step = kind(noise=noise, memory=folder)
        return GridSearchCV(step, {"sigma2": [0.005, 0.02]}, cv=3).fit(X).cv_results_

    cached = scores(tmp_path)["mean_test_score"]
    assert len(fits) == len(X)
    assert_allclose(cached, scores(None)["mean_test_score"], rtol=1e-6)


def test_features_share_a_clock_that_other_settings_and_code_do_not(fits, tmp_path, monkeypatch):
    folder = joblib.Memory(str(tmp_path), verbose=0)
    OrderSpectrum(max_order=4, memory=folder).fit_transform(X[:1])
    RateFeatures(memory=tmp_path).fit_transform(np.asfortranarray(X[:2]))
    assert len(fits) == 2
    RateFeatures(memory=folder, rate_range=(0.01, 0.04)).fit_transform(X[:1])
    RateFeatures(memory=folder).fit_transform(X[:1], warping=HZ[:1])
    monkeypatch.setattr(memory, "_code_digest", lambda: "another")
    RateFeatures(memory=folder).fit_transform(X[:1])
    assert len(fits) == 5


def test_workers_fill_the_same_cache(fits, tmp_path):
    expected = RateFeatures(memory=tmp_path, n_jobs=2).fit_transform(X)
    assert_array_equal(RateFeatures(memory=tmp_path).fit_transform(X), expected)
    assert not fits


@pytest.mark.parametrize(
    ("pattern", "damage"),
    [
        ("output.pkl", lambda data: data[:100]),
        ("output.pkl", lambda data: data[:5000] + bytes(500) + data[5500:]),
        ("*.*", lambda data: b"\xff\xfe" * 50),
        ("*.*", lambda data: b""),
    ],
)
@pytest.mark.filterwarnings("ignore::joblib.memory.JobLibCollisionWarning")
def test_a_damaged_cache_is_made_again(fits, tmp_path, pattern, damage):
    step = JEFASSDenoiser(memory=tmp_path)
    expected = step.denoise(X[:1])
    for path in filter(lambda path: path.is_file(), tmp_path.rglob(pattern)):
        path.write_bytes(damage(path.read_bytes()))
    for _ in range(2):
        assert_array_equal(step.denoise(X[:1]), expected)
    assert len(fits) == 2


def test_a_memory_that_is_a_file_is_refused(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(ValueError, match=r"memory=.*taken.*folder"):
        RateFeatures(memory=tmp_path / "taken").fit(X)


@pytest.mark.parametrize("container", [np.array, list])
def test_many_short_rows_train_in_the_memory_of_a_few(monkeypatch, container):
    monkeypatch.setattr(warping, "_MOST_GROUPS", 24)
    peaks = []
    for count in (48, 48, 192):
        rows = container(np.tile(X[0, :100], (count, 1)))
        tracemalloc.start()
        JEFASSDenoiser(shared_spectrum=True).fit(rows)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]
