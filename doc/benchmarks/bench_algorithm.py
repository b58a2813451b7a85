"""One EM iteration beside the literal algorithm, and the M-step on one and two workers."""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from common import row, timed

from sklearn_jefass import datasets
from sklearn_jefass._inference import em, m_step, updates
from sklearn_jefass._model.bank import FilterBank, Scales
from sklearn_jefass._model.solvers import Banded, MatrixFree, Scalogram
from sklearn_jefass._model.variance import GRID
from sklearn_jefass._signal.resampling import to_cosines


def run(data: Path | None) -> None:
    """Print both ratios."""
    sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
    import oracle

    rate = datasets.make_curve(1024, period=30, random_state=0)
    s = datasets.make_warped_tones(
        1024, freqs=[0.15, 0.18], warping=rate, snr_db=30, random_state=0
    )
    bank, cosines = FilterBank(Scales(0.054, 0.398, 18, "sharp", 5.4), 1024), to_cosines(s.y)
    model = updates.first_guess(Scalogram(bank, cosines, 1024), np.zeros(1024), s.sigma2)
    banded = Banded(bank, cosines, 129)
    spectrum = partial(np.interp, xp=GRID, fp=model.spectrum)
    _, literal = timed(lambda: oracle.em_step(banded.atoms, model, s.y, s.sigma2, spectrum))

    def iteration(solver: Banded | MatrixFree) -> None:
        channels = [em.Channel(solver, model, s.sigma2, updates.Free())]
        em.maximise(channels, em.e_step(channels, None)[0], None, None, 1)

    row("one iteration at N = 1,024", "seconds", "times faster")
    row("literal", literal, 1)
    for name, solver in [
        ("banded", lambda: banded),
        ("matrix-free", lambda: MatrixFree(bank, cosines)),
    ]:
        seconds = timed(lambda solver=solver: iteration(solver()), 5)[1]
        row(name, seconds, round(literal / seconds))

    s = datasets.make_warped_noise(2**18, random_state=0)
    bank = FilterBank(Scales.spanning(0.02, 0.45, "sharp", 12), 2**18)
    scalogram = Scalogram(bank, to_cosines(s.y), 2**18)
    model = updates.first_guess(scalogram, np.log(s.warping), s.sigma2)
    criteria = [m_step.Criterion(model, scalogram.power, np.ones((len(bank.freqs), 1)))]
    one, two = (timed(partial(m_step.minimise, criteria, model.log_rate, n), 5)[1] for n in (1, 2))
    row(
        "M-step on 262,144 times",
        f"{one:.2f} s with one worker",
        f"{one / two:.2f} times faster with two",
    )
