"""Reads a recording's labels from whichever kind of file holds them."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ectopy.databases import Reference, make_reference
from ectopy.errors import EctopyError
from ectopy.labels import annotations
from ectopy.labels.finding import CORRECTED_SUFFIX, LABEL_SUFFIXES, find_labels, output_stem
from ectopy.labels.symbols import Marks
from ectopy.readers import Recording, edf

MAX_BYTES = 256 << 20
# Labels that begin or end further than this from the recording's ends cover only a part of it.
LONGEST_UNLABELLED_S = 30.0

_HEAD_BYTES = 1 << 16
_MARGIN_S = 0.2  # around the first and last label: more than a match needs, less than a beat

Place = str | os.PathLike[str] | None


@dataclass(frozen=True, eq=False)
class Labels:
    """They cover the recording from `start_s` to `reference.duration_s`."""

    reference: Reference
    path: Path
    start_s: float = 0.0
    notes: tuple[str, ...] = ()


def read_labels(
    recording: Recording, place: Place = None, *, duration_s: float | None = None
) -> Labels | None:
    """None if the recording has none. docs/data.md lists the formats and the places.

    `place` is the labels' file, a folder to look in, or a WFDB annotator such as "qrs". Give
    `duration_s` once it is known, since a text recording's own is an estimate.
    """
    if place is not None and not Path(place).is_dir():
        path = _named_file(recording, Path(place))
        if labels := _read(path, recording, duration_s):
            return labels
        raise EctopyError(f"{path}: no beat labels are in it; name a file that has them")
    if recording.format == "array":
        return None
    folder = None if place is None else Path(place)
    is_edf = recording.format.startswith(("EDF+", "BDF+"))
    for path in find_labels(recording.name, folder, is_edf=is_edf):
        try:
            if labels := _read(path, recording, duration_s):
                return labels
        except EctopyError:
            # NAME.csv may well be the same signal in another format.
            if path.name.endswith(LABEL_SUFFIXES) or path.suffix != ".csv":
                raise
    return None


def require_labels(
    recording: Recording, place: Place = None, *, duration_s: float | None = None
) -> Labels:
    """As `read_labels`, but it is an error to have none."""
    if labels := read_labels(recording, place, duration_s=duration_s):
        return labels
    stem = output_stem(recording.name)
    raise EctopyError(
        f"{recording.name}: no beat labels were found; put {stem}.atr or {stem}{CORRECTED_SUFFIX} "
        f"(time_s,label) {'beside it' if place is None else f'in {place}'}, "
        "or name their file with --labels"
    )


def _named_file(recording: Recording, place: Path) -> Path:
    if place.is_file():
        return place
    by_annotator = Path(f"{Path(recording.name).parent / Path(recording.name).stem}.{place}")
    if by_annotator.is_file():
        return by_annotator
    raise EctopyError(f"{place}: there is no such file of labels; check the path")


def _read(path: Path, recording: Recording, duration_s: float | None) -> Labels | None:
    try:
        marks = _read_marks(path, recording.fs)
        return _make_labels(path, marks, duration_s or recording.duration_s)
    except EctopyError as error:
        raise EctopyError(f"{path}: {error}") from error
    except OSError as error:
        raise EctopyError(f"{path}: cannot be read: {error.strerror or error}") from error


def _read_marks(path: Path, recording_hz: float) -> Marks:
    from ectopy.labels.table import read_table
    from ectopy.readers.text import find_encoding

    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if edf.is_edf(head):
        return annotations.read_edf(path)
    if not head:
        raise EctopyError("the file is empty; save the labels again")
    if path.stat().st_size > MAX_BYTES:
        raise EctopyError(f"labels may take {MAX_BYTES >> 20} MiB; split the recording")
    if path.suffix.lower() not in (".csv", ".tsv", ".txt") and annotations.is_wfdb(path):
        return annotations.read_wfdb(path, recording_hz)
    if encoding := find_encoding(head):
        return read_table(path, encoding, recording_hz)
    raise EctopyError("this is not a whole WFDB annotation file, EDF+ or text; save it as CSV")


def _make_labels(path: Path, marks: Marks, duration_s: float) -> Labels | None:
    order = np.argsort(marks.times_s, kind="stable")
    reference = make_reference(marks.times_s[order], marks.symbols[order], duration_s)
    if not len(reference.times_s):
        return None
    reference = _without_repeats(reference)
    times_s, notes = reference.times_s, list(marks.notes)

    inside = (times_s >= 0) & (times_s <= duration_s)
    if 2 * inside.sum() < len(inside):
        raise EctopyError(
            f"the labels run from {times_s[0]:,.0f} to {times_s[-1]:,.0f} s, but the recording "
            f"lasts {duration_s:,.0f} s; give seconds from its start, or name the column "
            "time_ms or sample"
        )
    if not inside.all():
        notes.append(f"Labels outside the recording were left out: {(~inside).sum():,}.")

    # Any mark, of a beat or not, shows that somebody looked at that time.
    seen_s = np.append(marks.times_s, reference.flutter_spans_s)
    start_s = seen_s.min() - _MARGIN_S if seen_s.min() > LONGEST_UNLABELLED_S else 0.0
    is_cut = duration_s - seen_s.max() > LONGEST_UNLABELLED_S
    end_s = seen_s.max() + _MARGIN_S if is_cut else duration_s
    if start_s or is_cut:
        notes.append(f"Only {start_s:,.0f} to {end_s:,.0f} s is labelled; the rest is left out.")
    reference = replace(
        reference,
        times_s=times_s[inside],
        classes=reference.classes[inside],
        duration_s=float(end_s),
    )
    return Labels(reference, path, float(start_s), tuple(notes))


def _without_repeats(reference: Reference) -> Reference:
    times_s, classes = reference.times_s, reference.classes
    repeats = np.append(False, np.diff(times_s) == 0)
    for index in np.flatnonzero(repeats & (classes != np.roll(classes, 1)))[:1]:
        raise EctopyError(
            f"the beat at {times_s[index]:.3f} s is labelled both {classes[index - 1]} and "
            f"{classes[index]}; keep one, and give times to a hundredth of a second or better"
        )
    return replace(reference, times_s=times_s[~repeats], classes=classes[~repeats])
