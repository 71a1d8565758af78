"""The model that ships: the compact MP-SE-ResNet, on the signal chain's own candidates."""

from dataclasses import dataclass, field
from typing import Any

import keras

from ectopy import databases
from ectopy.analysis import chain
from ectopy.errors import EctopyError
from ectopy.evaluation.scoring import Score, Tally
from ectopy_training.augment import Augmentation
from ectopy_training.examples import (
    Examples,
    artefact_examples,
    drawn_examples,
    join,
    patient_examples,
)
from ectopy_training.fitting import Schedule, fit
from ectopy_training.methods import Run, Trained
from ectopy_training.network import Network, build_network
from ectopy_training.noise import NoiseBank
from ectopy_training.patients import Patient, deal_folds, read_patient
from ectopy_training.settings import require_at_least
from ectopy_training.validation import pool_by_database, score_patients

_DRAWN_EACH_ROUND = 3  # half a minute each, against half an hour of a real patient


@dataclass(frozen=True)
class Settings:
    records: tuple[str, ...]
    passes: int  # over each record, with new augmentation every time
    folds: int  # of cross-validation by patient, before the final fit on all; 0 for none
    network: Network = field(default_factory=Network)
    augmentation: Augmentation = field(default_factory=Augmentation)
    schedule: Schedule = field(default_factory=Schedule)

    def __post_init__(self) -> None:
        require_at_least(1, self, "passes")
        if not self.records:
            raise EctopyError("records is empty; name at least one, such as mitdb/119")
        if reserved := sorted(set(self.records) & set(databases.DS2)):
            raise EctopyError(f"{reserved[0]} belongs to DS2, the test set; take it out of records")
        if self.folds and not 2 <= self.folds <= len(self.records):
            raise EctopyError(f"folds is {self.folds}; give 0, or from 2 to the number of records")


def train(settings: Settings, run: Run) -> Trained:
    patients = [
        read_patient(record, run.data) for record in run.progress.track(settings.records, "Reading")
    ]
    noise = NoiseBank.from_nstdb(run.data)
    examples = {
        patient: join(
            [
                patient_examples(patient, settings.augmentation, noise, run.rng)
                for _ in range(settings.passes)
            ]
        )
        for patient in run.progress.track(patients, "Extracting examples")
    }
    rounds = settings.passes * len(patients)
    synthetic = [
        artefact_examples(rounds, noise, run.rng),
        drawn_examples(_DRAWN_EACH_ROUND * rounds, settings.augmentation, noise, run.rng),
    ]

    def fit_without(held_out: list[Patient], description: str) -> keras.Model:
        # Seeded anew, so that the final model is the same with or without cross-validation.
        keras.utils.set_random_seed(run.seed)
        model = build_network(settings.network)
        kept: list[Examples] = [part for who, part in examples.items() if who not in held_out]
        fit(model, join(kept + synthetic), settings.schedule, run, description)
        return model

    scores: dict[tuple[str, int], Score] = {}
    for index, fold in enumerate(deal_folds(patients, settings.folds) if settings.folds else []):
        scores |= score_patients(fit_without(fold, f"Fold {index + 1}/{settings.folds}"), fold)
    return Trained(
        model=fit_without([], "Training"),
        classes=tuple(chain.CLASSES),
        records={"train": list(settings.records), "noise": list(databases.NOISE)},
        validation=_figures(scores),
        feature_layout=chain.FEATURE_LAYOUT,
    )


def _figures(scores: dict[tuple[str, int], Score]) -> dict[str, Any]:
    pooled = pool_by_database(scores)
    headline = {f"{name} V F1": Tally(**tallies["v"]).f1 for name, tallies in pooled.items()}
    return headline | {"cross_validation": pooled}
