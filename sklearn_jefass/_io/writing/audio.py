"""Audio as output."""

import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ..._extras import require
from ..messages import FileError, warn
from ..reading.audio.decoding import CONTAINERS, AudioLayout, survey
from ..reading.audio.fraction import FRACTIONAL, state_rate
from ..recording import Recording, Stream, cut
from .spool import spool

# Just under full scale, which integers cannot reach on the positive side.
_NORMAL_PEAK = 0.99
_NO_ROOM = "it cannot be written. Check the space left on the disk."
_SAMPLE_BYTES = {"PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8}  # or 1 at most
# The bytes of samples that a header can state: by default 32 bits, less room for the header.
_CAPACITY = {"VOC": 2**24 - 16, "AU": 2**31 - 1}
_CAPACITY_32 = 2**32 - 2**16
_UNLIMITED = ("RF64", "W64", "CAF", "FLAC", "OGG", "MP3")


def write_audio(
    blocks: Iterable[np.ndarray], like: Stream | Recording, path: Path, suffix: str, normalize: bool
) -> None:
    """Write at the input's depth where the format has it. No `suffix` means the input's format."""
    if normalize:
        with spool(blocks, path) as kept:
            gain = _NORMAL_PEAK / (max(-kept.low, kept.high) or 1)
            write_audio((gain * block for block in kept.blocks), like, path, suffix, False)
        return
    soundfile = require("soundfile", "files", "Writing audio")
    container, subtype = _encoding(like, suffix)
    rate, n_channels = round(like.fs), len(like.names)
    refusal = (
        f"{container} cannot hold {n_channels} channel(s) at {like.fs:g} Hz. "
        "Write to a .csv, .npz or .mat file."
    )
    # The Vorbis encoder crashes the process beyond these limits.
    too_much = rate > 200_000 or n_channels > 255 if container == "OGG" else rate >= 2**31
    # libsndfile could not read a rate of less than 1 Hz back.
    is_exact = container in FRACTIONAL and like.fs >= 1
    mismatch = 0 if is_exact else abs(rate / like.fs - 1)
    if too_much or mismatch > 1e-3:
        raise FileError(refusal)
    if mismatch > 1e-9:
        warn(f"The rate of {like.fs:.9g} Hz is written as {rate} Hz.")
    is_float, peak, n_over, n_times = subtype in ("FLOAT", "DOUBLE"), 0.0, 0, 0
    try:
        with soundfile.SoundFile(path, "w", rate, n_channels, subtype, format=container) as file:
            # In small parts, because the Vorbis encoder puts what it is given on the stack.
            for part in (part for block in blocks for part in cut(block)):
                peak = np.nanmax(np.abs(part), initial=peak)
                n_over += int(np.count_nonzero(np.abs(part) > 1))
                n_times += part.shape[1]
                if not is_float and np.isnan(part).any():
                    raise FileError("audio of integers cannot mark gaps. Write to .csv or .npz.")
                file.write((part if is_float else np.clip(part, -1, 1)).T.astype(float))
    except soundfile.LibsndfileError as error:
        # 2 is libsndfile's code for an error of the operating system.
        raise FileError(_NO_ROOM if error.code == 2 or n_times else refusal) from error
    except AssertionError as error:  # which is how soundfile tells of a short write
        if not n_times:
            raise
        raise FileError(_NO_ROOM) from error
    _check_whole(path, n_times)
    if is_exact and rate != like.fs:
        state_rate(path, container, rate, like.fs)
    if n_over:
        fate = "will clip when played" if is_float else "are clipped"
        warn(
            f"{n_over} sample(s) pass full scale, by up to {20 * np.log10(peak):.2g} dB, "
            f"and {fate}. --normalize avoids this."
        )


def _encoding(like: Stream | Recording, suffix: str) -> tuple[str, str]:
    """Return a container and a subtype that hold the result."""
    soundfile = require("soundfile", "files", "Writing audio")
    own, depth = like.layout[:2] if isinstance(like.layout, AudioLayout) else ("", "FLOAT")
    container = CONTAINERS[suffix] if suffix else own
    if container == "SD2":
        raise FileError("SD2 keeps its rate in a second file. Write to a .wav or .aiff file.")
    subtypes = [depth, "PCM_24", soundfile.default_subtype(container)]
    if suffix == ".opus":
        subtypes = ["OPUS"]
    elif suffix and not depth.startswith(("PCM", "FLOAT", "DOUBLE")):
        del subtypes[0]
    subtype = next(name for name in subtypes if soundfile.check_format(container, name))
    n_bytes = like.n_times * len(like.names) * _SAMPLE_BYTES.get(subtype, 1)
    if container in _UNLIMITED or n_bytes <= _CAPACITY.get(container, _CAPACITY_32):
        return container, subtype
    if container in ("WAV", "WAVEX") and soundfile.check_format("RF64", subtype):
        return "RF64", subtype
    raise FileError(
        f"the result takes {n_bytes / 1e9:.2g} GB, which is too large for {container} {subtype}. "
        "Write to a .rf64, .flac or .caf file."
    )


def _check_whole(path: Path, n_times: int) -> None:
    """Read the file back, since libsndfile does not report what fails as an encoder closes."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            if sum(survey(path)[1].values()) >= n_times:
                return
    except (FileError, UserWarning) as error:
        raise FileError(_NO_ROOM) from error
    raise FileError(_NO_ROOM)
