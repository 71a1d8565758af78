"""Recordings as the sensor would deliver them, with the times of their ventricular rhythms."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ectopy import databases
from ectopy.analysis import SENSOR_HZ
from ectopy.sensor import sensor_samples
from ectopy.sensor.gaps import runs

TACHYCARDIA, FIBRILLATION, UNSURE = "tachycardia", "fibrillation", "unsure"

# VFDB's noise often lies over a tachycardia, and its ectopy and escape rhythms border on one.
_KIND_OF_RHYTHM = {"VT": TACHYCARDIA, "VFL": FIBRILLATION, "VF": FIBRILLATION} | dict.fromkeys(
    ("NOISE", "HGEA", "VER"), UNSURE
)
_SLOWEST_TACHYCARDIA_S = 0.6  # between beats
_GROUPS = {
    "vfdb": databases.VFDB,
    "cudb": databases.CUDB,
    "ds1": databases.DS1,
    "svdb": databases.SVDB,
    "cinc2017": databases.CINC2017,
}


class Span(NamedTuple):
    start_s: float
    end_s: float
    kind: str


@dataclass(frozen=True, eq=False)
class Subject:
    record: str
    leads: tuple[NDArray[np.int16], ...]
    spans: tuple[Span, ...] = ()
    beats: databases.Reference | None = None

    @property
    def database(self) -> str:
        return self.record.split("/")[0]

    @property
    def duration_s(self) -> float:
        return len(self.leads[0]) / SENSOR_HZ

    @property
    def ventricular_spans(self) -> list[Span]:
        return [span for span in self.spans if span.kind != UNSURE]

    @property
    def ventricular_s(self) -> float:
        return sum(span.end_s - span.start_s for span in self.ventricular_spans)


def expand_records(names: Iterable[str]) -> list[str]:
    return [record for name in names for record in _GROUPS.get(name, (name,))]


def read_subject(record: str, data: Path | None) -> Subject:
    database = record.split("/")[0]
    count = 1 if database in ("cudb", "cinc2017") else 2
    leads = [databases.read_lead(record, index, data) for index in range(count)]
    subject = Subject(record, tuple(sensor_samples(x.millivolts, x.rate_hz) for x in leads))
    if database == "cinc2017":
        return subject
    if database in ("vfdb", "cudb"):
        rhythms = databases.read_rhythms(record, data)
        spans = [
            Span(a, b, _KIND_OF_RHYTHM[name])
            for a, b, name in rhythms.spans
            if name in _KIND_OF_RHYTHM
        ]
        spans += [Span(a, b, UNSURE) for a, b in rhythms.unreadable_spans_s]
        return replace(subject, spans=tuple(spans))
    beats = databases.read_reference(record, data)
    flutter = [Span(a, b, FIBRILLATION) for a, b in beats.flutter_spans_s]
    return replace(subject, spans=(*flutter, *_ventricular_runs(beats)), beats=beats)


def deal_folds(subjects: list[Subject], count: int) -> list[list[Subject]]:
    """Divides the subjects so that each fold gets its share of each database's episodes."""
    ranked = sorted(subjects, key=lambda s: (s.database, -s.ventricular_s, s.record))
    there_and_back = [*range(count), *reversed(range(count))]
    return [
        [s for rank, s in enumerate(ranked) if there_and_back[rank % (2 * count)] == fold]
        for fold in range(count)
    ]


def _ventricular_runs(beats: databases.Reference) -> list[Span]:
    spans = []
    for first, end in runs(beats.classes == "V").tolist():
        if end - first >= 3:
            start_s, end_s = beats.times_s[[first, end - 1]].tolist()
            fast = (end_s - start_s) / (end - first - 1) < _SLOWEST_TACHYCARDIA_S
            spans.append(Span(start_s - 0.2, end_s + 0.3, TACHYCARDIA if fast else UNSURE))
    return spans
