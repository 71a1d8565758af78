"""Plays each record to the chain as a BMD101 would send it, and scores what comes out."""

import os
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np

from ectopy import databases
from ectopy.analysis import chain
from ectopy.display.progress import track
from ectopy.errors import EctopyError
from ectopy.evaluation import own, page
from ectopy.evaluation.record import Scored, Scorer
from ectopy.evaluation.record import record_result as record_result
from ectopy.evaluation.results import Evaluation, Invariance, SetResult
from ectopy.evaluation.rhythms import FULL_SCALE, amplified, score_rhythm_sets
from ectopy.evaluation.sets import (
    GAINS,
    HAND_HELD,
    INVARIANCE,
    OWN,
    OWN_SET,
    PURE_NOISE,
    RHYTHM_SETS,
    SETS,
    RecordSet,
    choose_sets,
)
from ectopy.evaluation.training_notes import TrainingNotes, read_training_notes
from ectopy.labels import record_name
from ectopy.model import Model
from ectopy.report.files import write_files
from ectopy.sensor import sensor_chunks, sensor_samples

_EXTENSIONS = {HAND_HELD.name: ("hea", "mat"), PURE_NOISE.name: ("hea", "dat")}

Name = str | os.PathLike[str]


def evaluate(
    sets: str | Iterable[str] | None = None,
    *,
    recordings: Name | Iterable[Name] = (),
    labels: Name | Iterable[Name] = (),
    lead: str | int | None = None,
    fs: float | None = None,
    mains_hz: int = 50,
    start_s: float | None = None,
    model: Model | Path | str | None = None,
    data: Path | str | None = None,
    out: Path | str | None = None,
    quiet: bool = True,
) -> Evaluation:
    """Scores a model, by default the shipped one, on named sets and on labelled recordings.

    With neither, it runs all sets whose databases are there and lists the rest in `not_run`.
    `recordings` make the set "recordings", and the five arguments after them concern those alone:
    `labels` is a folder, a WFDB annotator or a file for each, and scoring starts at `start_s`.
    `out` is a folder for `evaluation.json` and `evaluation.html`.
    """
    folder = databases.data_folder(data)
    options = own.Options(_as_list(labels), lead, fs, mains_hz, start_s)
    own_recordings = own.prepare(_as_list(recordings), options, folder)
    names = _as_list(sets or ())
    chosen, not_run = _available_sets(names, folder) if names or not own_recordings else ([], {})
    if not isinstance(model, Model):
        model = Model.load(model)
    training = read_training_notes(model.folder)
    if out is not None:
        write_files(Path(out), {})  # a bad folder is found before the work, not after it

    scorer = Scorer(model, with_events=out is not None)
    unlabelled = [each for each in chosen if each.name in {s.name for s in RHYTHM_SETS}]
    labelled = [each for each in chosen if each is not INVARIANCE and each not in unlabelled]
    by_set = _score_sets(labelled, scorer, folder, quiet)
    results = {
        each.name: SetResult(
            each,
            {record: scored.result for record, scored in records.items()},
            is_training_data=not training.records.isdisjoint(each.records),
        )
        for each, records in by_set.items()
    }
    trained_on = training.records
    if model.rhythm:
        trained_on |= read_training_notes(model.rhythm.folder).records
    rhythms = score_rhythm_sets(unlabelled, model, trained_on, folder, quiet)
    if own_recordings:
        result, records, episodes = own_recordings.score(scorer, training, quiet=quiet)
        if records:
            results[OWN], by_set[result.definition] = result, records
        if episodes:
            rhythms.episodes[OWN_SET] = episodes
            if not trained_on.isdisjoint(map(record_name, episodes)):
                rhythms.training_data.add(OWN)
    evaluation = Evaluation(
        model.hash,
        results,
        _measure_invariance(INVARIANCE, model, folder, quiet) if INVARIANCE in chosen else None,
        training if chosen else TrainingNotes(),
        not_run,
        rhythms,
    )
    if out is not None:
        events = {
            each.name: [scored.events for scored in records.values() if scored.events]
            for each, records in by_set.items()
        }
        page.write_outputs(Path(out), evaluation, events)
    return evaluation


def _as_list(names: Name | Iterable[Name]) -> list[str]:
    given = [names] if isinstance(names, str | os.PathLike) else names
    return [os.fspath(name) for name in given]


def _available_sets(names: list[str], folder: Path) -> tuple[list[RecordSet], dict[str, str]]:
    available, not_run, errors = [], {}, []
    for each in choose_sets(names) if names else (*SETS, *RHYTHM_SETS):
        extensions = _EXTENSIONS.get(each.name, ("hea", "dat", "atr"))
        try:
            for record in each.records:
                databases.record_path(record, folder, extensions)
            available.append(each)
        except EctopyError as error:
            not_run[each.name] = Path(each.records[0]).parent.name
            errors.append(error)
    if errors and (names or not available):
        raise errors[0]
    return available, not_run


def _score_sets(
    sets: list[RecordSet], scorer: Scorer, folder: Path, quiet: bool
) -> dict[RecordSet, dict[str, Scored]]:
    """A lead that is in several sets is played once."""
    scored = {}
    leads = dict.fromkeys((record, each.lead) for each in sets for record in each.records)
    with track(leads, "Scoring records", quiet=quiet) as pending:
        for record, index in pending:
            lead = databases.read_lead(record, index, folder)
            stream = partial(sensor_chunks, lead.millivolts, lead.rate_hz)
            reference = databases.read_reference(record, folder)
            scored[record, index] = scorer.score(stream, scorer.analyze(stream), reference)
    return {each: {record: scored[record, each.lead] for record in each.records} for each in sets}


def _measure_invariance(subject: RecordSet, model: Model, folder: Path, quiet: bool) -> Invariance:
    gains = (1.0, *GAINS)
    invariance = Invariance({gain: {} for gain in gains}, {gain: [] for gain in gains})
    with track(subject.records, "Varying sign and gain", quiet=quiet) as records:
        for record in records:
            lead = databases.read_lead(record, subject.lead, folder)
            samples = sensor_samples(lead.millivolts, lead.rate_hz)
            for gain in gains:
                if np.abs(np.rint(samples * gain)).max() >= FULL_SCALE:
                    invariance.clipped[gain].append(record)
                analysis = chain.analyze_stream([amplified(samples, gain)], model)
                invariance.pvcs[gain][record] = analysis.count("V")
    return invariance
