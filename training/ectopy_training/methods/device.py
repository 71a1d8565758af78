"""The model that ships: the compact MP-SE-ResNet, on the signal chain's own candidates."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import keras

from ectopy import databases
from ectopy.analysis import chain
from ectopy.errors import EctopyError
from ectopy.model import GATE_FOLDER
from ectopy_training.augment import Augmentation
from ectopy_training.beat_gate import Gate, fit_gate
from ectopy_training.beat_shapes import Shape, pvc_shapes
from ectopy_training.examples import (
    Examples,
    artefact_examples,
    drawn_examples,
    grafted_examples,
    hand_held_examples,
    interruption_examples,
    join,
    patient_examples,
)
from ectopy_training.fitting import Loss, Schedule, fit
from ectopy_training.hand_held import (
    HandHeld,
    finger_noise,
    read_hand_held,
    sinus_patients,
    track_recordings,
)
from ectopy_training.methods import Run, Trained
from ectopy_training.network import Network, build_network
from ectopy_training.noise import NoiseBank
from ectopy_training.patients import Patient, deal_folds, read_patient
from ectopy_training.settings import require_at_least
from ectopy_training.validation import CrossValidation

_DRAWN_EACH_ROUND = 3  # half a minute each, against half an hour of a real patient
_LONGEST_ARTEFACT_S = 120  # in so long, a regular artefact builds up a template like a beat's

# By the patients that they are made from: a host, and the donor of any grafted PVCs.
ExamplesBySource = dict[frozenset[Patient], Examples]


@dataclass(frozen=True)
class Settings:
    records: tuple[str, ...]
    passes: int  # over each record, with new augmentation every time
    folds: int  # of cross-validation by patient, before the final fit on all; 0 for none
    hand_held: int = 0  # how many of the CinC 2017 recordings to use
    network: Network = field(default_factory=Network)
    augmentation: Augmentation = field(default_factory=Augmentation)
    schedule: Schedule = field(default_factory=Schedule)
    gate: Gate = field(default_factory=Gate)
    loss: Loss = field(default_factory=Loss)
    grafts: int = 0  # stretches with grafted beats, for each record and pass
    interruptions: int = 0  # the same, of onsets of noise

    def __post_init__(self) -> None:
        require_at_least(0, self, "hand_held", "grafts", "interruptions")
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
    recordings = _read_hand_held(settings.hand_held, run)
    # Each patient gets a share of the hand-held recordings and of their noise, and is held out
    # together with it.
    shares = {who: recordings[at :: len(patients)] for at, who in enumerate(patients)}
    noise = NoiseBank.from_nstdb(run.data)
    donors = [(who, shapes) for who in patients if settings.grafts and (shapes := pvc_shapes(who))]
    examples = [
        item
        for patient in run.progress.track(patients, "Extracting examples")
        for item in _examples(patient, shares[patient], donors, settings, noise, run).items()
    ]
    rounds = settings.passes * len(patients)
    synthetic = [
        artefact_examples(rounds, noise, run.rng, _LONGEST_ARTEFACT_S),
        drawn_examples(_DRAWN_EACH_ROUND * rounds, settings.augmentation, noise, run.rng),
    ]

    def fit_without(
        held_out: list[Patient], description: str
    ) -> tuple[keras.Model, dict[str, keras.Model]]:
        # Seeded anew, so that the final model is the same with or without cross-validation.
        keras.utils.set_random_seed(run.seed)
        model = build_network(settings.network)
        kept = join(
            [part for sources, part in examples if sources.isdisjoint(held_out)] + synthetic
        )
        fit(model, kept, settings.schedule, run, description, settings.loss)
        if not settings.gate.hidden:
            return model, {}
        gate = fit_gate(model, kept.features, settings.gate, run, f"{description}, gate")
        return model, {GATE_FOLDER: gate}

    model, companions = fit_without([], "Training")
    validation = CrossValidation()
    for index, fold in enumerate(deal_folds(patients, settings.folds) if settings.folds else []):
        networks = fit_without(fold, f"Fold {index + 1}/{settings.folds}")
        validation.add(*networks, fold, [each for who in fold for each in shares[who]])
    used = {"train": list(settings.records), "noise": list(databases.NOISE)}
    return Trained(
        model=model,
        classes=tuple(chain.CLASSES),
        records=used | {"hand_held": [each.record for each in recordings if each.has_no_pvc]},
        validation=validation.figures(),
        feature_layout=chain.FEATURE_LAYOUT,
        companions=companions,
    )


def _read_hand_held(count: int, run: Run) -> list[HandHeld]:
    if not count:
        return []
    labelled = list(databases.read_recording_labels(run.data).items())[:count]
    return [read_hand_held(*each, run.data) for each in run.progress.track(labelled, "Reading")]


def _examples(
    patient: Patient,
    recordings: list[HandHeld],
    donors: list[tuple[Patient, list[Shape]]],
    settings: Settings,
    noise: NoiseBank,
    run: Run,
) -> ExamplesBySource:
    tracked = track_recordings(recordings)
    noise = replace(noise, fingers=finger_noise(tracked))
    shares, rng = settings.augmentation, run.rng
    parts: dict[frozenset[Patient], list[Examples]] = defaultdict(list)
    own = parts[frozenset([patient])]
    for _ in range(settings.passes):
        own.append(patient_examples(patient, shares, noise, rng))
        own += [
            interruption_examples(patient, shares, noise, rng)
            for _ in range(settings.interruptions)
        ]
        if tracked:
            own.append(hand_held_examples(tracked, rng))

    if donors:
        hosts = [patient] * settings.grafts * settings.passes
        hosts += sinus_patients(tracked) * -(-settings.passes // 2)
        for host in hosts:
            donor, pvcs = donors[rng.integers(len(donors))]
            grafts = grafted_examples(host, pvcs, shares, noise, rng)
            parts[frozenset([patient, donor])].append(grafts)
    return {sources: join(each) for sources, each in parts.items()}
