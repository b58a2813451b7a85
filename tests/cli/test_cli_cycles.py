"""`jefass warping --cycles`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sounds import harmonics, noisy

from sklearn_jefass._cli import main
from sklearn_jefass._signal import blocks

FS, N = 500, 10000
TIMES = np.arange(N) / FS
HZ = 10 + np.sin(TIMES)
CRESTS = np.interp(np.arange(1, HZ.sum() / FS), np.cumsum(HZ) / FS, TIMES)


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    y = noisy(harmonics(HZ, FS, 4), 25)
    pd.DataFrame({"time": TIMES, "y": y, "rpm": 60 * HZ}).to_csv("in.csv", index=False)


@pytest.mark.parametrize("block", [blocks.BLOCK, 4096])
@pytest.mark.parametrize("options", ["", "--speed rpm", "--speed rpm --speed-unit rpm --start 2"])
def test_each_cycle_is_written_once(monkeypatch, block, options):
    monkeypatch.setattr(blocks, "BLOCK", block)
    assert main(f"warping in.csv -c y --cycles -o out.csv {options}".split()) == 0
    table = pd.read_csv("out.csv")
    assert np.isnan(table["period (s)"][0])
    table, crests = table[table["time (s)"].between(2.5, 19.5)], CRESTS[abs(CRESTS - 11) < 8.5]
    assert_allclose(table["time (s)"], crests, atol=1 / FS)
    assert_allclose(table["period (s)"][1:], np.diff(crests), atol=1 / FS)


def test_noise_is_refused(capsys):
    np.save("noise.npy", np.random.default_rng(0).standard_normal(N))
    assert main(["warping", "noise.npy", "--fs", "500", "--cycles"]) == 1
    assert "no cycles were found" in capsys.readouterr().err


@pytest.mark.parametrize("options", ["--cycles --step 1", "--speed rpm --speed-unit Hz"])
def test_options_that_would_be_ignored_are_refused(capsys, options):
    with pytest.raises(SystemExit):
        main(f"warping in.csv {options}".split())
    assert "--cycles" in capsys.readouterr().err.splitlines()[-1]
