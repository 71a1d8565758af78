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
from ectopy.evaluation.sets import GAINS, INVARIANCE, OWN, SETS, RecordSet, choose_sets
from ectopy.evaluation.training_notes import TrainingNotes, read_training_notes
from ectopy.model import Model
from ectopy.report.files import write_files
from ectopy.sensor import bmd101, sensor_chunks, sensor_samples

_FULL_SCALE = np.iinfo(np.int16).max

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
    by_set = _score_sets([each for each in chosen if each is not INVARIANCE], scorer, folder, quiet)
    results = {
        each.name: SetResult(
            each,
            {record: scored.result for record, scored in records.items()},
            is_training_data=not training.records.isdisjoint(each.records),
        )
        for each, records in by_set.items()
    }
    if own_recordings:
        results[OWN], records = own_recordings.score(scorer, training, quiet=quiet)
        by_set[results[OWN].definition] = records
    evaluation = Evaluation(
        model.hash,
        results,
        _measure_invariance(INVARIANCE, model, folder, quiet) if INVARIANCE in chosen else None,
        training if chosen else TrainingNotes(),
        not_run,
    )
    if out is not None:
        events = {
            each.name: [scored.events for scored in records.values() if scored.events]
            for each, records in by_set.items()
        }
        page.write_outputs(Path(out), evaluation, events)
    return evaluation


def _as_list(names: Name | Iterable[Name]) -> list[str]:
    return list(map(os.fspath, [names] if isinstance(names, str | os.PathLike) else names))


def _available_sets(names: list[str], folder: Path) -> tuple[list[RecordSet], dict[str, str]]:
    available, not_run, errors = [], {}, []
    for each in choose_sets(names) if names else SETS:
        try:
            for record in each.records:
                databases.record_path(record, folder, ("hea", "dat", "atr"))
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
    """The gain acts on the sensor's own samples, so that nothing before the chain can undo it."""
    gains = (1.0, *GAINS)
    invariance = Invariance({gain: {} for gain in gains}, {gain: [] for gain in gains})
    with track(subject.records, "Varying sign and gain", quiet=quiet) as records:
        for record in records:
            lead = databases.read_lead(record, subject.lead, folder)
            samples = sensor_samples(lead.millivolts, lead.rate_hz)
            for gain in gains:
                scaled = np.rint(samples * gain)
                if np.abs(scaled).max() >= _FULL_SCALE:
                    invariance.clipped[gain].append(record)
                stream = bmd101.encode(scaled.clip(-_FULL_SCALE, _FULL_SCALE).astype(np.int16))
                analysis = chain.analyze_stream([stream], model)
                invariance.pvcs[gain][record] = analysis.count("V")
    return invariance
