"""Pipelines, searches and clusters."""

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster, get_task_stream
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_jefass import JEFASS, JEFASSDenoiser, Stationarizer, datasets
from sklearn_jefass.metrics import snr_db
from sklearn_jefass.model_selection import cut_signal, holdout_folds, join_rows


def test_search_on_one_recording_finds_the_noise_variance():
    s = datasets.make_warped_noise(4100, snr_db=10, random_state=0)
    X, cv = holdout_folds(s.y, 2)
    assert_allclose(X.ravel(), s.y)
    assert [(list(a), list(b)) for a, b in cv.split(X)] == [([1], [0]), ([0], [1])]
    search = GridSearchCV(JEFASS(), {"sigma2": s.sigma2 * 2.0 ** np.arange(-2, 3)}, cv=cv).fit(X)
    assert search.best_index_ == 2
    assert snr_db(s.clean, search.best_estimator_.denoise([s.y])[0]) > 15


@pytest.mark.parametrize(
    "worse",
    [{"smoothing": 30000}, {"fmax": 0.1}, {"amplitude_modulation": False}],
)
def test_score_ranks_other_hyperparameters(worse):
    envelope = datasets.make_curve(4096, depth=0.7, random_state=0)
    train, test = (
        [datasets.make_warped_noise(4096, amplitude=envelope, random_state=seed).y]
        for seed in (0, 1)
    )
    assert JEFASS().fit(train).score(test) > JEFASS(**worse).fit(train).score(test)


def test_score_of_white_noise_is_its_log_density():
    X = 3 * np.random.default_rng(0).standard_normal((2, 4096))
    assert JEFASS().fit(X[:1]).score(X[1:]) == pytest.approx(
        -0.5 * np.log(2 * np.pi * np.e * 9), abs=0.03
    )


def _log_spectrum(X):
    return np.log((np.abs(np.fft.rfft(X)[:, 1:]) ** 2).reshape(len(X), -1, 4).mean(axis=2))


def test_stationarizer_separates_classes_that_warping_smears():
    labels = np.arange(16) % 2
    X = np.array(
        [
            datasets.make_warped_tones(1024, freqs=[0.1, 0.15 + 0.004 * label], random_state=seed).y
            for seed, label in enumerate(labels)
        ]
    )
    pipeline = make_pipeline(
        Stationarizer(), FunctionTransformer(_log_spectrum), LogisticRegression()
    )
    assert pipeline.fit(X[:8], labels[:8]).score(X[8:], labels[8:]) == 1


def _log_energy(X):
    return np.log(X.var(axis=1, keepdims=True))


def test_supervised_search_with_a_cache(tmp_path):
    rng, gains = np.random.default_rng(0), np.tile([0.5, 0.7, 1.0], 2)
    X = np.outer(gains, np.cos(0.3 * np.arange(512)))
    X += rng.uniform(0.5, 1, (6, 1)) * rng.standard_normal(X.shape)
    steps = JEFASSDenoiser(), FunctionTransformer(_log_energy), KNeighborsRegressor(1)
    grid = {"jefassdenoiser__sigma2": [1e-6, "auto"]}
    search = GridSearchCV(make_pipeline(*steps, memory=str(tmp_path)), grid, cv=2).fit(X, gains)
    assert search.best_index_ == 1
    assert any(tmp_path.rglob("output.pkl"))


@given(st.integers(2, 300), st.data())
def test_cutting_and_joining_returns_the_signal(n, data):
    length = data.draw(st.integers(2, n))
    overlap = data.draw(st.integers(0, length - 1))
    y = np.random.default_rng(n).standard_normal(n)
    rows = cut_signal(y, length, overlap)
    assert rows.shape[1] == length
    assert_allclose(join_rows(rows, n), y)


def test_rows_that_disagree_are_joined_smoothly():
    rows = cut_signal(np.zeros(1000), 400) + np.arange(3)[:, None]
    assert np.abs(np.diff(join_rows(rows, 1000))).max() < 0.02


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cut_signal(np.ones(9), 10), "length=10"),
        (lambda: join_rows(np.ones((2, 4)), 9), "n_times=9"),
        (lambda: holdout_folds(np.ones(300), 3), "100 a fold"),
    ],
)
def test_bad_cuts_are_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_rows_and_candidates_run_on_a_dask_cluster():
    X = np.array([datasets.make_warped_noise(512, random_state=seed).y for seed in range(4)])
    search = GridSearchCV(JEFASS(), {"sigma2": [0.01, 0.03]}, cv=2, n_jobs=-1, refit=False)
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        LocalCluster(host="127.0.0.1", **options) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        with get_task_stream() as rows:
            remote = JEFASSDenoiser(n_jobs=-1).fit_transform(X)
        with get_task_stream() as candidates:
            scores = search.fit(X).cv_results_["mean_test_score"]
    assert min(len(rows.data), len(candidates.data)) >= 2
    assert_allclose(remote, JEFASSDenoiser().fit_transform(X))
    assert_allclose(scores, search.set_params(n_jobs=1).fit(X).cv_results_["mean_test_score"])
