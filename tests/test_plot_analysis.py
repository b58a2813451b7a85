"""The displays of a real analysis."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_jefass import analyze
from sklearn_jefass.datasets import make_warped_noise
from sklearn_jefass.plot import (
    ConvergenceDisplay,
    OverviewDisplay,
    RepresentationDisplay,
    SpectrumDisplay,
    WarpingDisplay,
)

plt.switch_backend("agg")


@pytest.fixture(scope="module")
def analysis():
    y = make_warped_noise(2048, snr_db=15, random_state=0).y.copy()
    y[500:510] = np.nan
    yield analyze(y, fs=1000)
    plt.close("all")


def test_each_display_shows_its_part(analysis):
    assert_allclose(WarpingDisplay.from_analysis(analysis).line_.get_ydata(), analysis.warping)
    objective = ConvergenceDisplay.from_analysis(analysis).line_.get_ydata()
    assert_allclose(objective, analysis.objective)
    levels = SpectrumDisplay.from_analysis(analysis).line_.get_ydata()
    assert levels.argmax() == analysis.spectrum[1:].argmax()
    mesh = RepresentationDisplay.from_analysis(analysis).mesh_
    assert mesh.get_array().shape == analysis.representation.shape


def test_overview_in_the_unit_of_a_known_rate(analysis):
    display = OverviewDisplay.from_analysis(analysis, rate=3000, at=61, unit="rpm", start=60)
    display.figure_.canvas.draw()
    assert np.interp(61, *display.warping.line_.get_data()) == pytest.approx(3000)
    assert display.ax_["warping"].get_ylabel() == "Rate (rpm)"
    assert_allclose(display.ax_["signal"].get_xlim(), [60, 62.048], atol=0.01)


def test_overview_takes_the_place_of_given_axes(analysis):
    figure, (left, right) = plt.subplots(1, 2)
    display = OverviewDisplay.from_analysis(analysis, ax=right)
    assert figure.axes == [left, *display.ax_.values()]


def test_what_cannot_be_drawn(analysis):
    with pytest.raises(ValueError, match="max_columns"):
        OverviewDisplay.from_analysis(replace(analysis, representation=np.empty((0, 0))))
    with pytest.raises(ValueError, match="both"):
        WarpingDisplay.from_analysis(analysis, rate=3000)
