"""Docstring entries that several estimators share."""

import re
from textwrap import dedent, indent
from typing import TypeVar

Documented = TypeVar("Documented")

_ENTRIES = {
    "sigma2": """
        sigma2 : float or "auto", default="auto"
            The total variance σ² of the noise, whose shape `noise` gives. "auto" measures it on
            each row.
        """,
    "noise": """
        noise : {"white", "steady"} or array-like, default="white"
            What counts as noise. "white" is the largest white part of the signal, which may fill
            only a band and change slowly in level. "steady" is the whole background that does not
            follow the clock, of any colour, with its hum and its slow swells. An array is a clip
            of the noise alone, at the rate and the level of the signal: 1-D for all rows, or 2-D
            with one for each row, or for each channel of a 3-D X.
        """,
    "X": """
        X : array-like of shape (n_signals, n_times) or (n_signals, n_channels, n_times), or list
            One signal a row, or the channels of one recording, which share a clock. In a list the
            rows may have any lengths. NaN marks a missing sample.
        """,
    "warping": """
        warping : array-like of shape (n_signals, n_times), (n_signals, 1) or (n_times,), optional
            A known rate, such as a tachometer's: at each sample of each row, one for each row, or
            one curve for all. It replaces the estimate, for this call alone. It may be 0 at a
            standstill, and gaps marked by NaN are bridged.
        """,
    "speed_channel": """
        speed_channel : int, optional
            The channel of a 3-D X that holds the known rate, in place of ``warping``. It then
            reaches every fold and scorer. It is left out of the result.
        """,
    "memory": """
        memory : str, path or joblib.Memory, optional
            A folder in which the clock of each row is kept, so that folds and the candidates of a
            search read it once. It holds pickles, so use only a folder that you trust.
        """,
    "unit": """
        unit : {"Hz", "rpm", "rad/s"} or float, default="Hz"
            The unit of a known rate, or its value at one cycle a second.
        """,
    "fs": """
        fs : float, default=1.0
            The sampling rate, in Hz.
        """,
    "output": """
        output : {"real_imag", "complex", "magnitude"}, default="real_imag"
            The layout that `transform` returns. The first two invert.
        """,
    "n_jobs": """
        n_jobs : int, optional
            The number of joblib workers. They take rows if there are several, and otherwise blocks
            of time. The result does not depend on it.
        """,
    "band": """
        fmin, fmax : float, optional
            The band that the clock is read from and that the wavelets cover, in Hz. What lies
            outside goes to a low-pass and a high-pass row. By default it is found from the data.
        """,
    "wavelets": """
        n_scales : int, optional
            The number of wavelets. By default, enough to cover the band evenly.
        wavelet : {"sharp", "morse", "morlet"}, default="sharp"
            The family of the wavelet.
        quality : float or "auto", default="auto"
            The wavelet's centre frequency over its half-power bandwidth. "auto" takes whichever
            of 3, 6, 12 and 24 best matches the frame that the start has chosen.
        """,
    "clock": """
        window : float or "auto", default="auto"
            The length of the frames from which the clock is read, in seconds.
        smoothing : float or "auto", default="auto"
            The period, in seconds, of an oscillation of γ′ that the prior halves. "auto" takes the
            prior with the highest evidence. With 0, EM has one free value for each sample.
        amplitude_modulation : bool, default=True
            Whether the amplitude a(t) may vary.
        fixed_spectrum : bool, default=True
            Whether to allow a second spectrum that does not warp: hum, resonances, formants.
        shared_clock : bool, default=False
            Whether the rows are channels of one recording, and so run on one clock. The channels
            of a 3-D X always do, and its rows never.
        """,
    "rate_range": """
        rate_range : (float, float), optional
            The lowest and the highest rate, in Hz, of the source that you mean. The clock is then
            that source's, and `fundamental_` lies in this range.
        """,
    "warping_error": """
        warping_error : float, optional
            The relative error of a curve that is given as `warping`, such as 0.05. The signal then
            sharpens that curve. By default the curve is used as it is.
        """,
    "max_attenuation": """
        max_attenuation : float, optional
            The most, in dB, by which the noise is lowered, for a gentler result.
        """,
    "refine": """
        refine : bool, default=True
            Whether EM and the denoiser work on frames in the source's time, which resolve its
            lines. If False, both work on the paper's wavelets.
        """,
    "stopping": """
        tol : float or "auto", default="auto"
            The paper's ϱ: iterations stop when the objective gains fewer nats a sample. "auto" is
            0.001 on wavelets, and on frames a small share of the clock's evidence.
        max_iter : int, default=200
            The most iterations of each run of EM.
        """,
    "size": """
        decim : int, default=1
            With ``output="magnitude"``, the number of samples pooled into each column.
        max_output_bytes : float or None, default=2e9
            `transform` refuses, before any work, to build more than this.
        """,
    "delay": """
        delay : float
            The most that the output may lag the input, in seconds. A longer delay gives a better
            result. With no `rate_range` and nothing learned, it also sets the lowest rate.
        """,
    "verbose": """
        verbose : int, default=0
            If positive, progress over rows and blocks goes to standard error.
        """,
    "shared_spectrum": """
        shared_spectrum : bool, default=False
            Whether `fit` learns the source from its rows, so that new rows of that source are
            tracked and denoised better. By default each row stands alone, and `fit` only checks
            its input.
        """,
    "features": """
        n_features_in_ : int
            The length of the training rows, if they had one length.
        feature_names_in_ : ndarray of str
            The names of the columns, if they had any.
        """,
    "attributes": """
        warping_ : ndarray of shape (n_signals, n_times)
            γ′, how fast the clock of each training row ran, with a mean of 1.
        warping_std_ : ndarray of shape (n_signals, n_times)
            Its standard deviation, which is wide wherever `confidence_` is low.
        confidence_ : ndarray of shape (n_signals, n_times)
            The estimated probability that a source is present and that γ′ follows it to within
            a few percent. Trust it from 0.8. A steady tone is confidently steady.
        fundamental_ : ndarray of shape (n_signals,)
            The fundamental of a periodic source at γ′ = 1, in Hz, or NaN if there is none. Its
            product with `warping_` is the pitch, the pulse or the firing rate.
        mean_rate_ : ndarray of shape (n_signals,)
            The mean rate of each row, in the unit of the `warping` that was given. With none it is
            `fundamental_`.
        warping_evidence_ : ndarray of shape (n_signals,)
            The nats by which the warping explains each row better than no warping does. At 0, none
            was found, and `warping_` is 1.
        warping_dof_ : ndarray of shape (n_signals,)
            How many values of γ′ the data determine: the smoothness that was chosen.
        amplitude_ : ndarray of shape (n_signals, n_times)
            a(t), with an axis for the channels if X had one. Its mean square is about 1.
        speed_ : ndarray of shape (n_signals,)
            How fast each row runs overall, beside `spectrum_`.
        spectrum_, spectrum_freqs_ : ndarray of shape (n_bins,)
            The one-sided power spectral density of the stationary signal, without the noise
            and scaled as by `scipy.signal.welch`, and its frequencies in Hz.
        sigma2_ : float
            The noise variance in use, averaged over the rows, each of which has its own.
        noise_spectrum_ : ndarray of shape (n_bins,)
            The power spectral density of that noise, scaled like `spectrum_`.
        freqs_ : ndarray of shape (n_freqs,)
            The frequency of each row of the representation, in Hz, ascending. The first row is a
            low-pass and the last a high-pass.
        fmin_, fmax_, quality_ : float
            The band and the quality factor of the wavelets.
        start_ : ndarray of str, shape (n_signals,)
            The start that each row took: a value of `init`, "pulses" for beats or bursts,
            "learned" for the source of the training rows, or "given".
        start_window_, window_ : ndarray of shape (n_signals,)
            The frame length that found the start, and the one that the clock ended on, in seconds.
        refined_ : ndarray of bool, shape (n_signals,)
            Whether EM on frames was free to move the clock.
        objective_ : ndarray of shape (n_iter,)
            The log-likelihood less the cost of the clock, per sample, after each iteration of the
            EM run that gave the clock, averaged over the rows. Each row is scaled to unit variance
            and cut to the band that EM reads.
        n_iter_ : int
            The most iterations that any row took.
        converged_ : bool
            Whether every row met `tol`.
        """,
}


def with_shared_entries(thing: Documented) -> Documented:
    """Replace each line ``%(name)s`` in the docstring of `thing` by the shared entry."""

    def entry(match: re.Match[str]) -> str:
        return indent(dedent(_ENTRIES[match[2]]).strip(), match[1])

    thing.__doc__ = re.sub(r"( *)%\((\w+)\)s", entry, thing.__doc__ or "")
    return thing
