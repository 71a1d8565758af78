"""The device's analysis, run on this computer."""

import os
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from numpy.typing import ArrayLike

from ectopy.analysis.chain import analyze_stream, check_mains
from ectopy.analysis.diagnosis import diagnose
from ectopy.analysis.result import Analysis
from ectopy.errors import EctopyError
from ectopy.model import Model
from ectopy.readers import Recording, open_recording, signal_recording

Input = str | os.PathLike[str] | Recording | ArrayLike


def analyze(
    source: Input,
    *,
    lead: str | int | None = None,
    fs: float | None = None,
    mains_hz: int = 50,
    model: str | os.PathLike[str] | Model | None = None,
) -> Analysis:
    """Finds and labels the beats of a file, of an opened recording, or of one lead in an array.

    `lead` is a name or an index from zero. `fs` is the rate in Hz of an array, or of a file that
    does not tell it. `model` is an exported model's folder. Whatever the reader had to assume or
    skip is issued as a warning, and so is the likely cause if little is readable.
    """
    check_mains(mains_hz)
    loaded = model if isinstance(model, Model) else Model.load(Path(model) if model else None)
    return run_on(source, lead, fs, partial(analyze_stream, model=loaded, mains_hz=mains_hz))


def run_on(
    source: Input,
    lead: str | int | None,
    fs: float | None,
    analyzer: Callable[[Iterable[bytes]], Analysis],
) -> Analysis:
    """Streams a source to an analyzer, and warns the API's caller of the reader's notes."""
    recording = open_source(source, lead, fs)
    analysis = analyzer(recording.sensor_chunks())
    for note in (*recording.notes, *diagnose(recording, analysis)):
        warnings.warn(f"{recording.name}: {note}", stacklevel=3)
    return analysis


def open_source(source: Input, lead: str | int | None, fs: float | None) -> Recording:
    if isinstance(source, str | os.PathLike):
        return open_recording(source, lead, fs)
    if lead is not None:
        raise EctopyError("`lead` chooses within a file; pass the lead's own samples instead")
    if isinstance(source, Recording):
        return source
    if fs is None:
        raise EctopyError("an array does not tell its sampling rate; give it as `fs`")
    return signal_recording(source, fs)
