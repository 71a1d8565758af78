"""Labels of rhythm: by span of time in most databases, and by recording in CinC 2017."""

import csv
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path, PurePosixPath
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ectopy.databases import records
from ectopy.errors import EctopyError

UNLABELLED = ""
# The databases spell these in two ways.
_USUAL_SPELLING = {"VFIB": "VF", "NSR": "N"}
_RECORDING_LABELS = {"N": "normal", "A": "af", "O": "other", "~": "noisy"}
_UNREADABLE = -1

_State = TypeVar("_State")


class RhythmSpan(NamedTuple):
    start_s: float
    end_s: float
    rhythm: str  # WFDB's name without its bracket: N, VT, VFL, VF, ASYS, NOISE, AFIB, ...


@dataclass(frozen=True)
class Rhythms:
    """A record's rhythms. The spans cover it in order, and neighbours differ in rhythm."""

    spans: tuple[RhythmSpan, ...]
    duration_s: float
    unreadable_spans_s: tuple[tuple[float, float], ...] = ()  # marked apart from the rhythm

    def spans_of(self, *rhythms: str) -> list[tuple[float, float]]:
        """The start and end of each stretch that is all of these rhythms."""
        joined: list[tuple[float, float]] = []
        for start_s, end_s, rhythm in self.spans:
            if rhythm in rhythms:
                continues = joined and joined[-1][1] == start_s
                joined.append((joined.pop()[0] if continues else start_s, end_s))
        return joined

    def at(self, times_s: NDArray[np.float64]) -> NDArray[np.str_]:
        ends_s = [span.end_s for span in self.spans[:-1]]
        names = np.array([span.rhythm for span in self.spans], np.str_)
        return names[np.searchsorted(ends_s, times_s, side="right")]


def read_rhythms(record: str, data: Path | None = None) -> Rhythms:
    """Time before the first label is UNLABELLED.

    CUDB marks flutter and fibrillation only by `[` and `]`. That time is VF, unless a label names
    it, and what follows it is UNLABELLED.
    """
    annotations = records.read_annotations(record, data)
    duration_s = records.read_duration_s(record, data) or float(read_beat_times_s(record, data)[-1])
    return make_rhythms(annotations, duration_s)


def make_rhythms(annotations: records.Annotations, duration_s: float) -> Rhythms:
    changes = {0.0: UNLABELLED}
    is_unreadable = {0.0: False}
    rhythm = UNLABELLED
    for time_s, symbol, note, subtype in zip(
        annotations.times_s.tolist(),
        annotations.symbols.tolist(),
        annotations.notes,
        annotations.subtypes,
        strict=True,
    ):
        if time_s >= duration_s:
            break
        if symbol == "~":
            is_unreadable[time_s] = subtype == _UNREADABLE
        elif symbol == "+" and note.startswith("("):
            rhythm = changes[time_s] = _USUAL_SPELLING.get(note[1:], note[1:])
        elif symbol == "[" and rhythm not in ("VF", "VFL"):
            rhythm = changes[time_s] = "VF"
        elif symbol == "]" and rhythm in ("VF", "VFL"):
            rhythm = changes[time_s] = UNLABELLED
    unreadable = _stretches(is_unreadable, duration_s)
    return Rhythms(
        tuple(RhythmSpan(*stretch) for stretch in _stretches(changes, duration_s)),
        duration_s,
        tuple((start_s, end_s) for start_s, end_s, is_so in unreadable if is_so),
    )


def read_beat_times_s(record: str, data: Path | None = None) -> NDArray[np.float64]:
    """An AFDB record's beats. A program found them, and nobody checked them."""
    return records.read_annotations(record, data, "qrs").times_s


def read_recording_labels(data: Path | None = None) -> dict[str, str]:
    """For each record of CINC2017: "normal", "af", "other" or "noisy"."""
    name, extension = records.CINC2017_LABELS.split(".")
    path = Path(f"{records.record_path(f'cinc2017/{name}', data, (extension,))}.{extension}")
    with path.open(encoding="ascii", errors="replace", newline="") as file:
        # PhysioNet's list names a record with its folder: A00/A00002.
        symbols = {PurePosixPath(row[0]).name: row[-1] for row in csv.reader(file) if row}
    try:
        return {r: _RECORDING_LABELS[symbols[PurePosixPath(r).name]] for r in records.CINC2017}
    except KeyError as error:
        raise EctopyError(
            f"{path} is damaged (at {error}): run `ectopy data fetch cinc2017` to mend it"
        ) from error


def _stretches(changes: dict[float, _State], end_s: float) -> list[tuple[float, float, _State]]:
    """Start, end and state between the times at which the state really changes."""
    starts = [next(same) for _, same in groupby(changes.items(), key=lambda change: change[1])]
    ends_s = [start_s for start_s, _ in starts[1:]] + [end_s]
    return [(start_s, end, state) for (start_s, state), end in zip(starts, ends_s, strict=True)]
