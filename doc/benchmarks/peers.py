"""The other tools, and two classical filters for steady noise."""

from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from common import VOICE, Signal
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal, special

from sklearn_jefass.metrics import snr_db

LOWEST, HIGHEST = VOICE  # the range that every pitch tracker is told
YIN_WINDOW, YIN_HOP = 0.04, 0.0025  # seconds
YIN_LAG = 0.7 * YIN_WINDOW  # the age of the pitch that a window gives, as best fits the speech
RNNOISE_LAG = 0.02


def praat(s: Signal) -> np.ndarray:
    """Return the pitch by Praat's autocorrelation method."""
    from parselmouth import Sound

    pitch = Sound(s.y.astype(float), s.fs).to_pitch_ac(0.005, LOWEST, pitch_ceiling=HIGHEST)
    hertz = pitch.selected_array["frequency"]
    return _bridged(s, pitch.xs(), hertz, hertz > 0)


def pyin(s: Signal) -> np.ndarray:
    """Return the pitch by librosa's pYIN, in frames of 50 ms every 10 ms."""
    import librosa

    hop = round(s.fs / 100)
    hertz, voiced, _ = librosa.pyin(
        s.y.astype(float), sr=s.fs, fmin=LOWEST, fmax=HIGHEST, frame_length=5 * hop, hop_length=hop
    )
    return _bridged(s, np.arange(len(hertz)) * hop / s.fs, hertz, voiced)


def compile_pyin() -> None:
    """Fill Numba's cache from one process. Workers that fill it at once corrupt it, and crash."""
    pyin(Signal(fs=8000, y=np.sin(np.arange(4000) / 5)))


def swift_f0(s: Signal) -> np.ndarray:
    """Return the pitch by SwiftF0."""
    found = _swift_f0().detect(s.y / np.abs(s.y).max(), float(s.fs), LOWEST, HIGHEST)
    return _bridged(s, found.timestamps, found.pitch_hz, found.confidence >= 0.5)


@cache
def _swift_f0() -> Any:
    from swift_f0 import SwiftF0

    return SwiftF0(threads=1, spin=False)


def live_yin(s: Signal) -> np.ndarray:
    """Return the pitch by aubio's YIN, hop by hop, holding the last one that was in range."""
    import aubio

    hop = round(YIN_HOP * s.fs)
    tracker = aubio.pitch("yin", round(YIN_WINDOW * s.fs), hop, round(s.fs))
    tracker.set_silence(-90)
    y = np.pad(s.y / np.abs(s.y).max(), (0, 16 * hop + -len(s.y) % hop)).astype(np.float32)
    hertz = np.array([tracker(block)[0] for block in y.reshape(-1, hop)])
    counts = np.arange(len(hertz))
    last = np.maximum.accumulate(counts * ((hertz >= LOWEST) & (hertz <= HIGHEST)))
    return np.interp(np.arange(len(s.y)), (counts + 1) * hop - YIN_LAG * s.fs, hertz[last])


def _bridged(s: Signal, times: np.ndarray, hertz: np.ndarray, voiced: np.ndarray) -> np.ndarray:
    if not voiced.any():
        return np.ones(len(s.y))
    return np.interp(np.arange(len(s.y)) / s.fs, times[voiced], hertz[voiced])


def neurokit(s: Signal) -> np.ndarray:
    """Return the rate between the peaks that NeuroKit2 finds, told what kind of signal it is."""
    import neurokit2 as nk

    y, rate = s.y.astype(float), {"sampling_rate": round(s.fs)}
    try:
        if "breath" in s.name:
            peaks = nk.rsp_findpeaks(nk.rsp_clean(y, **rate), **rate)["RSP_Peaks"]
        elif "pulse" in s.name:
            peaks = nk.ppg_findpeaks(nk.ppg_clean(y, **rate), **rate)["PPG_Peaks"]
        else:
            peaks = nk.ecg_findpeaks(nk.ecg_clean(y, **rate), **rate)["ECG_R_Peaks"]
    except IndexError:  # it found no peak
        peaks = []
    if len(peaks) < 2:
        return np.full(len(y), np.nan)
    interval = np.searchsorted(peaks[1:-1], np.arange(len(y)), side="right")
    return s.fs / np.diff(peaks)[interval]


def ridge(s: Signal) -> np.ndarray:
    """Return a shaft's speed by rota-order's ridge tracker, in frames of eight turns or 0.4 s."""
    from rota.speed import rpm_from_ridge

    window = min(max(8 / np.sqrt(np.prod(s.span)), 0.4), len(s.y) / s.fs / 2)
    orders = [k for k in (1, 2, 3, 4) if k * s.span[1] < s.fs / 2]
    frames = {"orders": orders, "window": window, "hop": window / 8}
    found = rpm_from_ridge(s.y.astype(float), float(s.fs), 60 * np.array(s.span), **frames)
    return np.interp(np.arange(len(s.y)) / s.fs, found.t, found.rpm / 60)


def rnnoise(s: Signal) -> np.ndarray:
    """Return the output of RNNoise, which works at 48 kHz, with its delay taken away."""
    from pyrnnoise import rnnoise as library

    y = signal.resample_poly(s.y.astype(float), library.SAMPLE_RATE, round(s.fs))
    lag, size = round(RNNOISE_LAG * library.SAMPLE_RATE), library.FRAME_SIZE
    gain, state = 16384 / np.abs(y).max(), library.create()
    frames = np.rint(gain * np.pad(y, (0, lag + -len(y) % size))).astype(np.int16).reshape(-1, size)
    output = np.concatenate([library.process_mono_frame(state, frame)[0] for frame in frames])
    library.destroy(state)
    return signal.resample_poly(output[lag:] / gain, round(s.fs), library.SAMPLE_RATE)[: len(s.y)]


def spectral_gate(s: Signal, clip: np.ndarray | None = None, stationary: bool = True) -> np.ndarray:
    """Return the output of noisereduce."""
    from noisereduce import reduce_noise

    # Its defaults are in Hz and seconds and assume audio, so slow signals are passed off as such.
    return reduce_noise(s.y, max(s.fs, 8000), stationary=stationary, y_noise=clip)


def log_mmse(s: Signal, clip: np.ndarray | None = None) -> np.ndarray:
    """Return the log-spectral amplitude estimate, with a decision-directed prior SNR."""
    size = max(2 ** round(np.log2(0.032 * s.fs)), 64)
    spectra = _stft(s.y, size)
    power = np.abs(spectra) ** 2
    ratios = power / _noise_power(ndimage.uniform_filter1d(power, 5, axis=0), clip)
    previous = np.ones(ratios.shape[1])
    for spectrum, ratio in zip(spectra, ratios, strict=True):
        prior = np.maximum(0.98 * previous + 0.02 * np.maximum(ratio - 1, 0), 10**-2.5)
        share = prior / (1 + prior)
        gain = np.minimum(share * np.exp(special.exp1(share * ratio + 1e-12) / 2), 1)
        spectrum *= gain
        previous = gain**2 * ratio
    return _istft(spectra, len(s.y))


def tuned_wiener(s: Signal, clip: np.ndarray | None = None) -> np.ndarray:
    """Return the output, of many Wiener filters, that is nearest to the clean signal."""
    return max(_wiener_outputs(s, clip), key=lambda output: snr_db(s.clean, output))


def _wiener_outputs(s: Signal, clip: np.ndarray | None) -> Iterator[np.ndarray]:
    for size, cells in product(2 ** np.arange(5, 12), [(5, 1), (3, 3)]):
        if 2 * size > len(s.y):
            return
        spectra = _stft(s.y, size)
        power = ndimage.uniform_filter(np.abs(spectra) ** 2, cells)
        noise_share = _noise_power(power, clip) / np.maximum(power, 1e-30)
        for excess in (1, 2):
            yield _istft(spectra * np.maximum(1 - excess * noise_share, 0), len(s.y))


def _noise_power(smoothed: np.ndarray, clip: np.ndarray | None) -> np.ndarray:
    """Return the noise in each bin, from a clip of it or else from the quietest fifth of frames."""
    if clip is not None:
        return np.mean(np.abs(_stft(clip, 2 * smoothed.shape[1] - 2)) ** 2, axis=0) + 1e-30
    # That quantile of a smoothed power is about 1/1.7 of its mean.
    return 1.7 * ndimage.uniform_filter1d(np.quantile(smoothed, 0.2, axis=0), 3) + 1e-30


def _stft(y: np.ndarray, size: int) -> np.ndarray:
    """Return Hann frames a quarter apart, shape (n_frames, n_bins), from one batched FFT."""
    hop = size // 4
    frames = sliding_window_view(np.pad(y, (3 * hop, 3 * hop + -len(y) % hop)), size)[::hop]
    return fft.rfft(frames * signal.get_window("hann", size))


def _istft(spectra: np.ndarray, n: int) -> np.ndarray:
    frames = fft.irfft(spectra)
    frames *= signal.get_window("hann", frames.shape[1]) / 1.5
    quarters = frames.reshape(len(frames), 4, -1)
    return sum(quarters[3 - k : len(frames) - k, k] for k in range(4)).ravel()[:n]
