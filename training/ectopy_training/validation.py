"""Scores a network that has not been exported, end to end through the chain, by EC57."""

from collections.abc import Iterable

import keras

from ectopy.analysis import chain
from ectopy.evaluation.scoring import LEARNING_PERIOD_S, Score, pool, score_beats
from ectopy_training.fitting import predict
from ectopy_training.patients import Patient

Tallies = dict[str, dict[str, int]]


def score_lead(
    model: keras.Model, patient: Patient, lead: int, start_s: float = LEARNING_PERIOD_S
) -> Score:
    chunks = [patient.leads[lead]]
    logits = predict(model, chain.extract(chunks).features)
    analysis = chain.analyze_with_logits(chunks, logits)
    return score_beats(patient.reference, analysis.times_s, analysis.labels, start_s=start_s)


def score_patients(model: keras.Model, patients: Iterable[Patient]) -> dict[tuple[str, int], Score]:
    return {
        (patient.record, lead): score_lead(model, patient, lead)
        for patient in patients
        for lead in range(len(patient.leads))
    }


def pool_by_database(scores: dict[tuple[str, int], Score]) -> dict[str, Tallies]:
    groups: dict[str, list[Score]] = {}
    for (record, lead), score in sorted(scores.items()):
        database = record.split("/")[0].replace("mitdb", "ds1")
        groups.setdefault(f"{database}-other-lead" if lead else database, []).append(score)
    return {name: pool(members).tallies() for name, members in groups.items()}
