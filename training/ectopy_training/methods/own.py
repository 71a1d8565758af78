"""Trains or fine-tunes the device's network on a user's own recordings, validated by person."""

from dataclasses import dataclass, field
from typing import Any

import keras
import numpy as np

from ectopy.analysis import chain
from ectopy.errors import EctopyError
from ectopy.evaluation.scoring import Score, pool, scoring_start_s
from ectopy_training.adapting import half_and_half, load_base, load_network, rehearsal
from ectopy_training.augment import Augmentation
from ectopy_training.examples import join, patient_examples
from ectopy_training.fitting import Schedule, fit
from ectopy_training.methods import Run, Trained
from ectopy_training.network import Network, build_network
from ectopy_training.noise import NoiseBank
from ectopy_training.patients import Patient
from ectopy_training.recordings import RecordingSettings, read_people
from ectopy_training.settings import require_at_least
from ectopy_training.validation import score_lead


@dataclass(frozen=True)
class Settings(RecordingSettings):
    from_scratch: bool = False  # `network` with new weights, in place of `base`
    base: str | None = None  # an exported model's folder, in place of the shipped one
    passes: int = 8  # over each recording, with new augmentation every time
    folds: int = 3  # of people, or as many as there are; 0 for no validation
    network: Network = field(default_factory=Network)
    augmentation: Augmentation = field(default_factory=Augmentation)
    schedule: Schedule = field(default_factory=Schedule)

    def __post_init__(self) -> None:
        require_at_least(1, self, "passes")
        if not self.recordings:
            raise EctopyError("name your labelled recordings, or their folder, after the recipe")
        if self.folds < 0 or self.folds == 1:
            raise EctopyError(f"folds is {self.folds}; give 0, or 2 or more")
        if self.from_scratch and self.base:
            raise EctopyError("a run from scratch has no base; use the recipe `fine-tune`")


def train(settings: Settings, run: Run) -> Trained:
    base = None if settings.from_scratch else load_base(settings.base)
    people = read_people(settings, run)
    if base is None:
        _require_examples(people.patients)
    noise = NoiseBank.synthetic(run.rng)
    rehearsed = rehearsal(noise, run.rng)
    examples = {
        patient: [
            patient_examples(patient, settings.augmentation, noise, run.rng)
            for _ in range(settings.passes)
        ]
        for patient in run.progress.track(people.patients, "Extracting examples")
    }

    def fit_without(held_out: list[Patient], description: str) -> keras.Model:
        # Seeded anew, so that the final model is the same with or without validation.
        keras.utils.set_random_seed(run.seed)
        model = load_network(base) if base else build_network(settings.network)
        own = join(
            [part for who, parts in examples.items() if who not in held_out for part in parts]
        )
        mixed = half_and_half(own, rehearsed, np.random.default_rng(run.seed))
        fit(model, mixed, settings.schedule, run, description)
        return model

    validation: dict[str, Any] = {}
    count = min(settings.folds, len(people.recordings))
    if count == 1:
        run.progress.note("With one person, nobody is held out: the recipe `wearer` is for that.")
    elif count:
        after = pool(
            _score(fit_without(fold, f"Fold {number}/{count}"), fold)
            for number, fold in enumerate(people.deal(count), 1)
        )
        validation = {"people": len(people.recordings)}
        if base:
            before = _score(load_network(base), people.patients)
            validation |= {"V F1 before": before.v.f1, "before": before.tallies()}
        validation |= {"V F1": after.v.f1, "cross_validation": {"recordings": after.tallies()}}
    return Trained(
        model=fit_without([], "Training"),
        classes=tuple(chain.CLASSES),
        records={"train": [patient.record for patient in people.patients]},
        validation=validation,
        feature_layout=chain.FEATURE_LAYOUT,
        details={"base_model": base.hash} if base else {},
    )


def _require_examples(patients: list[Patient]) -> None:
    for aami_class in "NV":
        if not any(patient.count(aami_class) for patient in patients):
            raise EctopyError(
                f"no beat is labelled {aami_class}, so that class cannot be learnt; add a "
                "recording that has some, or use the recipe `fine-tune`"
            )


def _score(model: keras.Model, patients: list[Patient]) -> Score:
    return pool(score_lead(model, each, 0, scoring_start_s(each.reference)) for each in patients)
