"""Plays each record to the chain as a BMD101 would send it, and scores what comes out."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ectopy import databases
from ectopy.analysis import Analysis, chain
from ectopy.display.progress import track
from ectopy.errors import EctopyError
from ectopy.evaluation import page, roc
from ectopy.evaluation.results import Evaluation, Invariance, RecordResult, SetResult
from ectopy.evaluation.scoring import LEARNING_PERIOD_S, Score, pair_beats
from ectopy.evaluation.sets import GAINS, INVARIANCE, SETS, RecordSet, choose_sets
from ectopy.evaluation.training_notes import read_training_notes
from ectopy.model import Model
from ectopy.report.files import write_files
from ectopy.sensor import bmd101, sensor_chunks, sensor_samples

_FULL_SCALE = np.iinfo(np.int16).max


def evaluate(
    sets: str | Iterable[str] | None = None,
    *,
    model: Model | Path | str | None = None,
    data: Path | str | None = None,
    out: Path | str | None = None,
    quiet: bool = True,
) -> Evaluation:
    """Scores a model, by default the shipped one, on the named sets.

    Without `sets`, it runs all whose databases are there and lists the rest in `not_run`. `out` is
    a folder for `evaluation.json` and `evaluation.html`, with confusion matrices and ROC curves.
    """
    folder = databases.data_folder(data)
    chosen, not_run = _available_sets([sets] if isinstance(sets, str) else list(sets or ()), folder)
    if not isinstance(model, Model):
        model = Model.load(model)
    training = read_training_notes(model.folder)
    if out is not None:
        write_files(Path(out), {})  # a bad folder is found before the work, not after it

    scored = [each for each in chosen if each is not INVARIANCE]
    results, events = _score_leads(scored, model, folder, with_events=out is not None, quiet=quiet)
    evaluation = Evaluation(
        model.hash,
        {
            each.name: SetResult(
                each,
                {record: results[record, each.lead] for record in each.records},
                is_training_data=not training.records.isdisjoint(each.records),
            )
            for each in scored
        },
        _measure_invariance(INVARIANCE, model, folder, quiet) if INVARIANCE in chosen else None,
        training,
        not_run,
    )
    if out is not None:
        by_set = {each.name: [events[r, each.lead] for r in each.records] for each in scored}
        page.write_outputs(Path(out), evaluation, by_set)
    return evaluation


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


def _score_leads(
    sets: list[RecordSet], model: Model, folder: Path, *, with_events: bool, quiet: bool
) -> tuple[dict[tuple[str, int], RecordResult], dict[tuple[str, int], roc.Events]]:
    results, events = {}, {}
    leads = dict.fromkeys((record, each.lead) for each in sets for record in each.records)
    with track(leads, "Scoring records", quiet=quiet) as pending:
        for record, index in pending:
            lead = databases.read_lead(record, index, folder)
            reference = databases.read_reference(record, folder)
            chunks = list(sensor_chunks(lead.millivolts, lead.rate_hz))
            analysis = chain.analyze_stream(chunks, model)
            pairing = pair_beats(reference, analysis.times_s)
            score = pairing.score(analysis.labels)
            results[record, index] = record_result(score, analysis, reference)
            if with_events:
                candidates = chain.extract(chunks)
                events[record, index] = roc.weigh_events(pairing, analysis, candidates, model)
    return results, events


def record_result(score: Score, analysis: Analysis, reference: databases.Reference) -> RecordResult:
    def scored_s(start_s: float, end_s: float) -> float:
        start_s, end_s = max(start_s, LEARNING_PERIOD_S), min(end_s, reference.duration_s)
        flutter = (min(end_s, b) - max(start_s, a) for a, b in reference.flutter_spans_s)
        return max(end_s - start_s, 0) - sum(max(overlap_s, 0) for overlap_s in flutter)

    unreadable_s = sum(scored_s(start, end) for start, end, _ in analysis.unreadable_spans_s)
    return RecordResult(score, scored_s(0, reference.duration_s), unreadable_s)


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
