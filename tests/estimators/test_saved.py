"""What users stored with a release opens in this one."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from sklearn_jefass import JEFASS, OrderSpectrum, datasets
from sklearn_jefass.metrics import snr_db

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


def stored(version):
    return pickle.loads((Path(__file__).parents[1] / f"data/format_{version}.pickle").read_bytes())


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_every_format_opens(version):
    saved = stored(version)
    for name, limit in (("JEFASS", 0.005), ("JEFAS", 0.01)):
        again = saved[name].estimate_warping([saved["y"]])
        assert np.median(np.abs(again - saved[name].warping_)) < limit
        assert set(vars(saved[name])) == set(vars(clone(saved[name]).fit([saved["y"]])))
        assert np.median(saved[name].confidence_) > 0.9
    assert len(saved["JEFASS"].line_freqs_) == 4
    for name in ("JEFASS", "JEFASSDenoiser"):
        assert snr_db(saved["clean"], saved[name].denoise([saved["y"]])[0]) > 20
        assert clone(saved[name]).noise == "white"
    assert saved["Stationarizer"].transform([saved["y"]]).shape == (1, 512)
    again = pickle.loads(pickle.dumps(saved["JEFASS"]))
    assert_array_equal(again.transform([saved["y"]]), saved["JEFASS"].transform([saved["y"]]))


@pytest.mark.parametrize("name", ["OrderSpectrum", "RateFeatures"])
def test_features_of_format_4_open(name):
    saved = stored(4)
    assert vars(saved[name]).keys() == vars(clone(saved[name]).fit([saved["y"]])).keys()
    table = saved[name].transform([saved["y"]], warping=[[0.05]])
    assert table.shape == (1, len(saved[name].get_feature_names_out()))


def test_an_order_spectrum_of_format_3_had_no_version_and_fewer_parameters():
    X = [np.sin(0.1 * np.pi * np.arange(999))]
    new, old = OrderSpectrum(max_order=4).fit(X), OrderSpectrum(max_order=4).fit(X)
    for name in [*vars(old)]:
        if name[0] == "_" or name in ("speed_channel", "unreadable", "memory"):
            delattr(old, name)
    opened = pickle.loads(pickle.dumps(old))
    assert (opened.get_params(), vars(opened).keys()) == (new.get_params(), vars(new).keys())
    assert_array_equal(opened.transform(X, warping=[0.05]), new.transform(X, warping=[0.05]))


def test_format_2_learns_its_rate_from_its_fundamental():
    saved = stored(2)
    model = saved["JEFASS"]
    expected = model.fundamental_[:, None] * model.warping_
    assert_allclose(model.estimate_rate([saved["y"]]), expected, rtol=0.02)


def test_format_1_gets_the_attributes_that_it_lacked():
    model = stored(1)["JEFASS"]
    assert np.isnan(model.fundamental_).all()
    step = model.spectrum_freqs_[1]
    assert_allclose(model.noise_spectrum_.sum() * step, model.sigma2_)


def test_an_analysis_of_format_1_gets_them_too():
    new = stored(2)["Analysis"]
    added = ("confidence", "fundamental", "noise_spectrum", "given_rate")
    old = object.__new__(type(new))
    vars(old).update({key: value for key, value in vars(new).items() if key not in added})
    opened = pickle.loads(pickle.dumps(old))
    assert np.median(opened.confidence) > 0.9
    assert np.isnan(opened.fundamental)
    assert_allclose(opened.noise_spectrum[1:-1], new.noise_spectrum[1:-1])


def test_an_unfitted_estimator_of_format_1_gets_the_new_parameter():
    model = JEFASS(0.5)
    del model.noise
    assert pickle.loads(pickle.dumps(model)).get_params() == JEFASS(0.5).get_params()


def test_fitted_state_is_plain_and_a_later_format_is_refused():
    def plain(value):
        if isinstance(value, tuple):
            return all(map(plain, value))
        return value is None or np.asarray(value).dtype != object

    model = JEFASS().fit([datasets.make_warped_tones(512, random_state=0).y])
    assert [name for name, value in vars(model).items() if not plain(value)] == []
    model._format_version = 99
    with pytest.raises(ValueError, match=r"format 99.*Upgrade"):
        pickle.loads(pickle.dumps(model))
