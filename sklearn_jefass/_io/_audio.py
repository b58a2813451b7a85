"""Audio files, through soundfile."""

import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._extras import require
from ._recording import FileError, ReadOptions, Recording, pick_channels

CONTAINERS = {
    ".wav": "WAV",
    ".flac": "FLAC",
    ".ogg": "OGG",
    ".oga": "OGG",
    ".opus": "OGG",
    ".aif": "AIFF",
    ".aiff": "AIFF",
    ".w64": "W64",
    ".rf64": "RF64",
    ".mp3": "MP3",
}
_BLOCK = 16384
_CUT_SHORT = "the file is cut short or damaged. Export or copy it again."


class _Layout(NamedTuple):
    container: str
    subtype: str


def read_audio(path: Path, options: ReadOptions) -> Recording:
    """Read the chosen span and channels, at a full scale of 1."""
    soundfile = require("soundfile", "files", "Reading audio")
    try:
        with soundfile.SoundFile(path) as file:
            if _is_cut_short(file.extra_info) or file.frames >= 2**62:
                raise FileError(_CUT_SHORT)
            fs = options.fs or float(file.samplerate)
            span = options.span(file.frames, fs)
            n_times = span.stop - span.start
            options.check_size(8 * n_times * file.channels, "Take a part with --start and --end")
            kept, names = pick_channels(file.channels, options)
            if span.start:
                file.seek(span.start)
            frames = file.read(n_times, always_2d=True)
            # The length that an MP3 file states may be an estimate.
            if len(frames) < n_times * (0.99 if file.format == "MP3" else 1):
                raise FileError(_CUT_SHORT)
            source = f"{len(kept)} of {file.channels} channel(s), {file.format} {file.subtype}"
            if fs != file.samplerate:
                source += f", --fs in place of its {file.samplerate} Hz"
            layout = _Layout(file.format, file.subtype)
    except soundfile.LibsndfileError as error:
        reason = error.error_string.rstrip(".") or "decoding failed"
        raise FileError(
            f"it is not audio, or is cut short or damaged ({reason}). Export it again."
        ) from error
    return Recording(frames.T[kept], fs, names, source, span.start, layout)


def write_audio(recording: Recording, path: Path, suffix: str | None, normalize: bool) -> None:
    """Write at the input's depth where the format has it. No `suffix` means the input's format."""
    soundfile = require("soundfile", "files", "Writing audio")
    layout = recording.layout if isinstance(recording.layout, _Layout) else _Layout("", "FLOAT")
    container = CONTAINERS[suffix] if suffix else layout.container
    subtypes = [layout.subtype, "PCM_24", soundfile.default_subtype(container)]
    if suffix == ".opus":
        subtypes = ["OPUS"]
    elif suffix and not layout.subtype.startswith(("PCM", "FLOAT", "DOUBLE")):
        del subtypes[0]
    subtype = next(name for name in subtypes if soundfile.check_format(container, name))
    rate, n_channels = round(recording.fs), len(recording.samples)
    refusal = (
        f"{container} cannot hold {n_channels} channel(s) at {recording.fs:g} Hz. "
        "Write to a .csv, .npz or .mat file."
    )
    # The Vorbis encoder crashes the process beyond these limits.
    too_much = rate > 200_000 or n_channels > 255 if container == "OGG" else rate >= 2**31
    if too_much or abs(rate - recording.fs) > 1e-3 * recording.fs:
        raise FileError(refusal)
    if abs(rate - recording.fs) > 1e-9 * rate:
        warnings.warn(f"The rate of {recording.fs:.9g} Hz is written as {rate} Hz.", stacklevel=1)
    frames = _fit_full_scale(recording.samples, subtype, normalize).T
    try:
        with soundfile.SoundFile(path, "w", rate, n_channels, subtype, format=container) as file:
            # In blocks, because the Vorbis encoder puts what it is given on the stack.
            for first in range(0, len(frames), _BLOCK):
                file.write(frames[first : first + _BLOCK])
    except soundfile.LibsndfileError as error:
        if error.code == 2:  # libsndfile's code for an error of the operating system
            raise FileError("it cannot be written. Check the space left on the disk.") from error
        raise FileError(refusal) from error


def _is_cut_short(log: str) -> bool:
    """Read libsndfile's log, the only place where it tells of data that ends early."""
    sizes = re.findall(r"(?:data|SSND|riff|Riff size|Data Size) +: (\d+) \(should be (\d+)\)", log)
    # A recorder that writes to a pipe cannot know the size, and states about 2³¹ or 2³².
    return "lacks an end-of-stream" in log or any(
        int(stated) > int(found) + 1 and -int(stated) % 2**31 > 8192 for stated, found in sizes
    )


def _fit_full_scale(samples: np.ndarray, subtype: str, normalize: bool) -> np.ndarray:
    peak = np.abs(samples).max()
    if normalize and peak > 0:
        return samples * (0.99 / peak)
    if peak <= 1:
        return samples
    is_float = subtype in ("FLOAT", "DOUBLE")
    fate = "will clip when played" if is_float else "are clipped"
    warnings.warn(
        f"{np.count_nonzero(np.abs(samples) > 1)} sample(s) pass full scale, by up to "
        f"{20 * np.log10(peak):.2g} dB, and {fate}. --normalize avoids this.",
        stacklevel=1,
    )
    return samples if is_float else np.clip(samples, -1, 1)
