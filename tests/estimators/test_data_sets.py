"""Data sets as they come: ragged, padded, with channels, speeds and dead rows."""

import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_predict
from sklearn.pipeline import make_pipeline, make_union
from sounds import harmonics, noisy

from sklearn_jefass import (
    JEFAS,
    JEFASS,
    JEFASSDenoiser,
    OrderSpectrum,
    RateFeatures,
    Stationarizer,
    analyze,
)
from sklearn_jefass.exceptions import NoClockWarning
from sklearn_jefass.metrics import snr_db

FS, N = 1000, 3000
HZ = np.array([[20], [26], [33], [23]]) * np.linspace(0.9, 1.1, N)
CLEAN = np.array([harmonics(hz, FS, 3) for hz in HZ])
X = np.array([noisy(y, 20, seed) for seed, y in enumerate(CLEAN)])
FAINT = np.array([noisy(harmonics(2 * hz, FS, 1), -10, 9 + seed) for seed, hz in enumerate(HZ)])
PANEL = np.stack([X, FAINT], axis=1)
RAGGED = [X[0], X[1, :2000]]

ORDERS = OrderSpectrum(fs=FS, max_order=4, rate_range=(15, 45))
RATES = RateFeatures(fs=FS, rate_range=(15, 45))
SIGNALS = [JEFASSDenoiser(fs=FS), JEFASSDenoiser(fs=FS, shared_spectrum=True), Stationarizer(fs=FS)]
PICTURES = [kind(fs=FS, output="magnitude", decim=500) for kind in (JEFASS, JEFAS)]
ALL = [ORDERS, RATES, *SIGNALS, *PICTURES]

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_jefass.exceptions.SteadyNoiseWarning")


def each(estimators):
    return pytest.mark.parametrize("step", estimators, ids=lambda step: type(step).__name__)


@each([ORDERS, RATES])
@pytest.mark.parametrize("filler", [0, np.nan])
def test_features_do_not_depend_on_padding_or_on_other_rows(step, filler):
    alone = clone(step).fit_transform(X[1:2, :2000])[0]
    assert_array_equal(clone(step).fit_transform(RAGGED)[1], alone)
    padded = np.pad(X[1:2, :2000], ((0, 0), (300, 5000)), constant_values=filler)
    assert_array_equal(clone(step).fit_transform(padded)[0], alone)


@each([ORDERS, RATES, SIGNALS[0]])
def test_a_list_may_have_any_lengths_and_a_table_may_not(step):
    fitted = clone(step).fit(X)
    for rows in (RAGGED, RAGGED[1:], pd.Series(RAGGED), np.array(RAGGED, object)[1:]):
        assert len(fitted.transform(rows)) == len(rows)
    with pytest.raises(ValueError, match=r"2000 features.*list\(X\)"):
        fitted.transform(X[:, :2000])


@each([ORDERS, RATES, *SIGNALS])
def test_tables_and_names_work_after_a_ragged_fit(step):
    step = clone(step).set_output(transform="pandas").fit(RAGGED)
    table = step.transform(RAGGED[1:])
    assert list(table.columns) == list(step.get_feature_names_out())
    plain = step.set_output(transform="default").transform(RAGGED[1:])
    assert_array_equal(table.dropna(axis=1), plain)


def test_a_row_longer_than_the_table_is_refused():
    step = Stationarizer().set_output(transform="pandas").fit([X[0, :99], X[0, :50]])
    with pytest.raises(ValueError, match=r"3000 samples.*columns for 99"):
        step.transform([X[0]])


@pytest.mark.parametrize(
    "missing",
    [np.arange(N) // 700 == 1, np.arange(N) % 310 < 60, np.random.default_rng(0).random(N) < 0.2],
)
@pytest.mark.filterwarnings("ignore:The clock is not trusted")
def test_gaps_do_not_lower_the_orders_and_an_analysis_agrees(missing):
    y, hz = np.append(np.where(missing, np.nan, X[2]), np.zeros(N)), np.tile(HZ[2], 2)
    found = clone(ORDERS).fit_transform([y], warping=hz)[0]
    assert_allclose(found[[7, 15, 23]], [1, 1 / 2, 1 / 3], atol=0.04)
    result = analyze(y, FS, warping=hz, max_columns=0)
    assert_allclose(result.order_spectrum(unit="Hz", resolution=1 / 8)[1][1:33], found, atol=0.01)


def test_a_clear_channel_carries_a_faint_one():
    denoised = JEFASSDenoiser(fs=FS).fit_transform(PANEL[:2])
    assert denoised.shape == (2, 2, N)
    assert snr_db(harmonics(2 * HZ[0], FS, 1), denoised[0, 1]) > 6
    table = clone(ORDERS).set_output(transform="pandas").fit_transform(PANEL[:2])
    assert_allclose(table[["channel0_order_2", "channel1_order_2"]], [[0.5, 1]] * 2, atol=0.2)


def test_a_panel_has_one_clock_a_row_and_its_representation_inverts():
    model = JEFASS(fs=FS)
    W = model.fit_transform(PANEL[:2])
    assert (model.warping_.shape, model.amplitude_.shape) == ((2, N), (2, 2, N))
    assert W.shape == (2, len(set(model.get_feature_names_out())))
    denoised = model.denoise(PANEL[:2])
    assert_allclose(model.inverse_transform(W), denoised, atol=1e-9)
    W = model.set_params(output="complex").transform(PANEL[:1])
    assert_allclose(model.inverse_transform(W), denoised[:1], atol=1e-9)
    assert_allclose(model.estimate_rate(PANEL[2:3]), HZ[2:3], rtol=0.03)
    assert (model.score_samples(PANEL[:1]).shape, model.sample().shape) == ((1,), (1, N))
    with pytest.raises(ValueError, match=r"1 channel.*had 2"):
        model.transform(X)


def test_the_rows_of_a_panel_may_differ_in_length():
    rows = [PANEL[0], PANEL[1, :, :2000]]
    assert [row.shape for row in Stationarizer().fit_transform(rows)] == [(2, N), (2, 2000)]
    assert_allclose(clone(RATES).fit_transform(rows)[:, 0], [20, HZ[1, :2000].mean()], rtol=0.01)


@each(ALL)
def test_a_speed_channel_is_the_warping(step):
    expected = clone(step).fit_transform(X[:2], warping=HZ[:2])
    step, panel = clone(step).set_params(speed_channel=0), np.stack([HZ, X], axis=1)[:2]
    assert_allclose(step.fit(panel).transform(panel).reshape(expected.shape), expected)
    with pytest.raises(ValueError, match="as well as speed_channel=0"):
        step.transform(panel, warping=HZ[:2])
    with pytest.raises(ValueError, match=r"speed_channel=0.*1 channel.*np.stack"):
        step.fit(X)


def test_a_speed_channel_teaches_a_tachometer_that_needs_none():
    panel = np.stack([X, 60 * HZ], axis=1)
    model = JEFASS(fs=FS, speed_channel=-1).fit(panel[:3])
    assert_allclose(model.estimate_rate(X[3:]), 60 * HZ[3:], rtol=0.03)
    assert_array_equal(model.estimate_rate(panel[3:]), model.estimate_rate(X[3:]))


def test_a_speed_channel_reaches_every_fold():
    # The lines lie on even orders, so a speed that is read from the signal is twice too high.
    labels = np.array([0, 1, 0, 1])
    rows = [
        harmonics(2 * h, FS, 1) + k * harmonics(4 * h, FS, 1)
        for h, k in zip(HZ, labels, strict=True)
    ]
    model = make_pipeline(OrderSpectrum(fs=FS, max_order=6, speed_channel=1), LogisticRegression())
    assert_array_equal(cross_val_predict(model, np.stack([rows, HZ], axis=1), labels, cv=2), labels)


@each(ALL)
def test_a_speed_that_was_lost_on_the_way_is_reported(step):
    step = clone(step)
    step.fit_transform(X[:1], warping=HZ[:1])
    with pytest.warns(UserWarning, match="fitted with warping.*speed_channel") as caught:
        step.transform(X[:1])
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "container",
    [
        np.ndarray.tolist,
        list,
        pd.DataFrame,
        lambda hz: pd.Series(list(hz), index=list("abcd")),
        lambda hz: pd.DataFrame(hz).astype("Float64").mask(np.eye(4, N, 5) > 0),
        lambda hz: np.ma.masked_array(hz * (1 - np.eye(4, N, 5)), np.eye(4, N, 5)),
        lambda hz: hz[:, :1].tolist(),
        lambda hz: pd.Series(hz[:, 0], index=list("abcd")),
    ],
)
def test_warping_comes_in_any_container(container):
    hz = HZ[:, :1] * np.ones(N)
    rows = np.array([harmonics(row, FS, 1) for row in hz])
    assert_allclose(clone(ORDERS).fit_transform(rows, warping=container(hz))[:, 7], 1, atol=0.01)


@pytest.mark.parametrize("kind", [JEFASS, JEFASSDenoiser])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_search_scores_with_the_warping_that_is_routed_to_fit(kind):
    wrong = HZ[:2, ::-1]
    with sklearn.config_context(enable_metadata_routing=True):
        step = kind(fs=FS).set_fit_request(warping=True)
        search = GridSearchCV(step, {"verbose": [0]}, cv=2, refit=False).fit(X[:2], warping=wrong)
    model = kind(fs=FS).fit(X[1:2], warping=wrong[1:])
    assert search.cv_results_["split0_test_score"][0] == model.score(X[:1], warping=wrong[:1])
    assert model.score(X[:1], warping=wrong[:1]) != model.score(X[:1])


@each([ORDERS, RATES])
def test_a_row_with_no_source_becomes_what_the_user_chose(step):
    rows = [X[0], np.zeros(N), np.random.default_rng(0).normal(size=N), np.full(N, np.nan)]
    for choice, filler in (("nan", np.nan), ("fill", 1e-30)):
        with pytest.warns(NoClockWarning, match="No rate could be read"):
            table = clone(step).set_params(unreadable=choice).fit_transform(rows)
        assert table[0, 0] > 1e-9
        assert_array_equal(table[1:, :5], filler)
    with pytest.raises(ValueError, match=r"of 4 row.*unreadable='nan'"):
        clone(step).set_params(unreadable="raise").fit_transform(rows)


def test_a_dead_sensor_or_a_standstill_is_unreadable_at_a_known_speed():
    panel = np.stack([X, X], axis=1)[:3]
    panel[1, 1] = 5
    with pytest.warns(NoClockWarning, match=r"constant.*first \[1\].*too low.*first \[2\]"):
        table = (
            clone(ORDERS)
            .set_params(unreadable="nan")
            .fit_transform(panel, warping=HZ[:3] * [[1], [1], [0]])
        )
    assert np.isnan(table).reshape(3, 2, -1).mean(axis=2).tolist() == [[0, 0], [0, 1], [1, 1]]


def test_rate_features_show_what_the_orders_were_read_on():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        union = make_union(clone(ORDERS), clone(RATES)).set_output(transform="pandas")
        table = union.fit_transform(X).rename(columns=lambda name: name.split("__")[-1])
    assert_allclose(table["order_1"], 1, atol=0.03)
    assert_allclose(table["mean_rate"], HZ.mean(axis=1), rtol=0.005)
    assert_allclose(table["rate_std"], HZ.std(axis=1), rtol=0.06)
    assert_allclose(table["rate_trend"], np.ptp(HZ, axis=1) * FS / N, rtol=0.05)
    assert_allclose(table["snr_db"], 20, atol=1)
    assert table["trusted_share"].min() > 0.9


def test_rate_features_of_a_known_speed_are_exact():
    hz = 20 + np.sin(2 * np.pi * 2 * np.arange(N) / FS)
    marks = np.interp(np.arange(1, 60), np.cumsum(hz) / FS, np.arange(N) / FS)
    row = RateFeatures(fs=FS, unit="rpm").fit_transform([harmonics(hz, FS, 3)], warping=60 * hz)[0]
    assert_allclose(row[[0, 1, 5]], [20, 0.5**0.5, 1], rtol=1e-6)
    assert row[3] == pytest.approx(np.sqrt(np.mean(np.diff(marks, 2) ** 2)), rel=0.02)
