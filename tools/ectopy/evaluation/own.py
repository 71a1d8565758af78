"""Scores a user's own labelled recordings."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ectopy import databases
from ectopy.analysis import Analysis
from ectopy.analysis.chain import check_mains
from ectopy.databases.rhythms import Rhythms, make_rhythms
from ectopy.display.progress import track
from ectopy.errors import EctopyError
from ectopy.evaluation.episodes import VENTRICULAR_RHYTHMS, EpisodeScore, score_ventricular
from ectopy.evaluation.record import Scored, Scorer
from ectopy.evaluation.results import SetResult
from ectopy.evaluation.scoring import LEARNING_PERIOD_S, scoring_start_s
from ectopy.evaluation.sets import OWN_SET, RHYTHM_SETS, SETS
from ectopy.evaluation.training_notes import TrainingNotes
from ectopy.labels import (
    Labels,
    check_match,
    list_recordings,
    read_labels,
    record_name,
    require_labels,
)
from ectopy.readers import Recording, open_recording
from ectopy.readers.wfdb_record import find_header

_SHORT = (
    f"Too short to leave out the first {LEARNING_PERIOD_S / 60:g} minutes as EC57 does, "
    "so scored from the start."
)
_UNCORRECTED = "The labels are this model's own, uncorrected, so the figures say nothing about it."


@dataclass(frozen=True)
class Options:
    labels: list[str] = field(default_factory=list)
    lead: str | int | None = None
    fs: float | None = None
    mains_hz: int = 50
    start_s: float | None = None


class OwnScores(NamedTuple):
    result: SetResult  # of the recordings with beat labels
    records: dict[str, Scored]
    episodes: dict[str, EpisodeScore]  # of those with labels of rhythm


@dataclass(frozen=True)
class OwnRecordings:
    places: dict[str, str | None]  # each recording, and where its labels are if that was said
    options: Options
    notes: list[str]

    def score(self, scorer: Scorer, training: TrainingNotes, *, quiet: bool) -> OwnScores:
        scorer = replace(scorer, mains_hz=self.options.mains_hz)
        scored, episodes = {}, {}
        with track(self.places, "Scoring recordings", quiet=quiet) as names:
            for name in names:
                recording = open_recording(name, self.options.lead, self.options.fs)
                analysis = scorer.analyze(recording.sensor_chunks)
                labels, rhythms = _find_labels(recording, self.places[name], analysis.duration_s)
                if labels:
                    scored[name] = self._score_beats(recording, analysis, labels, scorer)
                if rhythms:
                    episodes[name] = score_ventricular(analysis, rhythms)
        result = SetResult(
            replace(OWN_SET, records=tuple(scored)),
            {name: each.result for name, each in scored.items()},
            is_training_data=not training.records.isdisjoint(map(record_name, scored)),
            notes=tuple(self.notes),
        )
        return OwnScores(result, scored, episodes)

    def _score_beats(
        self, recording: Recording, analysis: Analysis, labels: Labels, scorer: Scorer
    ) -> Scored:
        name = recording.name
        notes = [*recording.notes, *labels.notes, *check_match(labels, analysis.times_s)]
        asked_s = self.options.start_s
        start_s = scoring_start_s(labels.reference) if asked_s is None else asked_s
        if asked_s is None and not start_s:
            notes.append(_SHORT)
        if start_s > (end_s := labels.reference.times_s[-1]):
            raise EctopyError(f"{name}: its labels end at {end_s:,.0f} s; lower --from")
        start_s = max(start_s, labels.start_s)
        if _are_the_same(labels, analysis):
            notes.append(_UNCORRECTED)
        result, events = scorer.score(
            recording.sensor_chunks, analysis, labels.reference, start_s, labels.start_s
        )
        return Scored(replace(result, labels=str(labels.path), notes=tuple(notes)), events)


def prepare(names: list[str], options: Options, data: Path) -> OwnRecordings | None:
    """Finds every recording and its labels, so that no mistake waits for the end of a long run."""
    if not names:
        if options != Options():
            raise EctopyError(
                "--labels, --from, --lead, --fs and --mains are for your own recordings; name one"
            )
        return None
    for name in {
        name for each in SETS + RHYTHM_SETS for name in (each.group, each.name)
    }.intersection(names):
        if not Path(name).exists():
            raise EctopyError(f"{name} is a set, not a recording; write --set {name}")
    check_mains(options.mains_hz)
    if options.start_s is not None and not 0 <= options.start_s < np.inf:
        raise EctopyError(f"scoring cannot start at {options.start_s:g} s; give 0 or more")
    given = options.labels
    folder = Path(given[0]) if len(given) == 1 and Path(given[0]).is_dir() else None
    recordings, notes = list_recordings(names, labels=folder, data=data)
    if len(given) == len(recordings):
        places: dict[str, str | None] = dict(zip(recordings, given, strict=True))
    elif not given or (len(given) == 1 and not Path(given[0]).is_file()):
        places = dict.fromkeys(recordings, given[0] if given else None)
    else:
        raise EctopyError(
            f"--labels names {len(given)} for {len(recordings)} recordings; give one for each, "
            "in their order, or the labels' folder"
        )
    for name in recordings[1:]:
        _find_labels(open_recording(name, options.lead, options.fs), places[name])
    return OwnRecordings(places, options, notes)


def _find_labels(
    recording: Recording, place: str | None, duration_s: float | None = None
) -> tuple[Labels | None, Rhythms | None]:
    """Those of beats, and a WFDB record's of rhythm where they add to them. One must be there."""
    header = None if place else find_header(Path(recording.name))
    if header and header.with_suffix(".atr").is_file():
        labels = read_labels(recording, duration_s=duration_s)
        annotations = databases.read_annotations(header.stem, header.parent)
        rhythms = make_rhythms(annotations, duration_s or recording.duration_s)
        if labels:
            return labels, rhythms if rhythms.spans_of(*VENTRICULAR_RHYTHMS) else None
        if any(span.rhythm for span in rhythms.spans):
            return None, rhythms
    return require_labels(recording, place, duration_s=duration_s), None


def _are_the_same(labels: Labels, analysis: Analysis) -> bool:
    reference = labels.reference
    return np.array_equal(reference.classes, analysis.labels) and np.allclose(
        reference.times_s, analysis.times_s, rtol=0, atol=0.005
    )
