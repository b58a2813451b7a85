"""Order features are the same at every speed."""

import warnings
from types import SimpleNamespace

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from sklearn_jefass import OrderSpectrum, analyze
from sklearn_jefass.exceptions import NoClockWarning

FS, N = 2000, 4000
HZ = np.array([[15], [22], [31], [40]]) * np.linspace(0.9, 1.1, N)
ANGLE = 2 * np.pi * np.cumsum(HZ, axis=1) / FS
NOISE = np.random.default_rng(0).standard_normal(HZ.shape)
X = np.sin(ANGLE) + 0.5 * np.sin(2 * ANGLE) + 0.3 * np.sin(3 * ANGLE) + 0.01 * NOISE
WHOLE = [7, 15, 23, 39]  # the columns of orders 1, 2, 3 and 5
TRUE = np.tile([1, 0.5, 0.3, 0], (4, 1))


def features(**params):
    return OrderSpectrum(**{"fs": FS, "max_order": 6, **params})


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_conventions_of_scikit_learn():
    estimator_checks.check_estimator(OrderSpectrum(), on_skip=None)
    for check in (
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_get_feature_names_out_error,
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_transformer_get_feature_names_out,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
    ):
        check("OrderSpectrum", OrderSpectrum())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("unit", "size"), [("Hz", 1), ("rpm", 60), (7, 7)])
def test_known_speed_gives_the_amplitudes_with_no_fit(monkeypatch, unit, size):
    monkeypatch.delattr("sklearn_jefass._estimators.base.fit")
    rows = features(unit=unit).fit_transform(X + 100, warping=size * HZ)
    assert_allclose(rows[:, WHOLE], TRUE, atol=0.01)


@pytest.mark.parametrize("envelope", [False, True])
def test_it_agrees_with_an_analysis(envelope):
    options = {"max_order": 6, "resolution": 1 / 16, "envelope": envelope}
    orders, expected = analyze(X[1], FS, warping=HZ[1]).order_spectrum(unit="Hz", **options)
    model = features(**options)
    assert_allclose(model.fit_transform(X, warping=HZ)[1], expected[1:], atol=2e-3)
    assert_array_equal(model.orders_, orders[1:])


def test_speed_is_found():
    assert_allclose(features(rate_range=(10, 50)).fit_transform(X)[:, WHOLE], TRUE, atol=0.03)


def test_hint_bounds_the_fit_whose_speed_is_used(monkeypatch):
    def fit(samples, settings, warping):
        low, high = FS * np.array(settings.rate_range)
        assert_allclose([low, high], [HZ[0, 0] * 1.08 / 1.1, HZ[0, -1] * 1.08 / 0.9])
        curves = {"warping": HZ[0] / 15, "confidence": np.ones(N)}
        timing = SimpleNamespace(fundamental=15 / FS, is_lost=False, **curves)
        trace = SimpleNamespace(contradicted=False)
        return [SimpleNamespace(row=SimpleNamespace(timing=timing), trace=trace)]

    monkeypatch.setattr("sklearn_jefass._estimators.base.fit", fit)
    rows = features(warping_error=0.1).fit_transform(X[:1], warping=1.08 * HZ[:1])
    assert_allclose(rows[:, WHOLE], TRUE[:1], atol=0.01)


def test_one_speed_a_row_names_and_workers():
    speeds = np.array([[15.0], [40.0]])
    rows = np.sin(2 * np.pi * 2.5 * speeds * np.arange(N) / FS)
    model = features(n_jobs=2).set_output(transform="pandas")
    assert_allclose(model.fit_transform(rows, warping=speeds)["order_2.5"], 1, rtol=0.01)
    assert features(envelope=True).fit(X).get_feature_names_out()[0] == "envelope_order_0.125"


def test_speed_is_routed_through_a_pipeline():
    labels = np.arange(4) % 2
    rows = X + labels[:, None] * np.sin(5 * ANGLE)
    with sklearn.config_context(enable_metadata_routing=True):
        step = features().set_fit_request(warping=True).set_transform_request(warping=True)
        model = make_pipeline(step, LogisticRegression()).fit(rows[:2], labels[:2], warping=HZ[:2])
        assert_array_equal(model.predict(rows[2:], warping=HZ[2:]), labels[2:])


def test_one_warning_names_the_rows_that_lack_orders():
    rows = np.array([X[0], 0 * X[0], X[3]])
    model = features(max_order=30)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        amplitudes = model.fit_transform(rows)
    (warning,) = caught
    assert warning.category is NoClockWarning
    assert "read from 1 of 3 row(s), first [1]" in str(warning.message)
    assert "Nyquist frequency are 1e-30 in 1 of 3 row(s), first [2]" in str(warning.message)
    is_empty = amplitudes == 1e-30
    assert not is_empty[0].any()
    assert is_empty[1].all()
    assert not is_empty[2, model.orders_ < 22].any()
    assert is_empty[2, model.orders_ > 26].all()


def test_short_rows_gaps_and_wrong_units():
    with pytest.warns(UserWarning, match=r"fewer than 1/resolution revolutions in 1 of 4"):
        rows = features(resolution=1 / 40).fit_transform(X, warping=HZ)
    assert_allclose(rows[:, [39, 79]], TRUE[:, :2], atol=0.01)
    gapped = np.where(np.arange(N) % 500 < 3, np.nan, X)
    assert_allclose(features().fit_transform(gapped, warping=HZ)[:, WHOLE], TRUE, atol=0.01)
    with pytest.warns(UserWarning, match="check fs and unit"):
        assert_array_equal(features().fit_transform(X, warping=600 * HZ), 1e-30)


@pytest.mark.parametrize(
    "params",
    [
        {"resolution": 0},
        {"resolution": 1e-9},
        {"unreadable": "drop"},
        {"max_order": 0.01},
        {"unit": "auto"},
        {"rate_range": (40, 20)},
    ],
)
def test_refusals(params):
    with pytest.raises(ValueError, match=f"{next(iter(params))}="):
        features(**params).fit(X)
