"""Adapts a trained model to one wearer, from a recording whose beats are labelled."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import keras
import numpy as np

from ectopy.analysis import SENSOR_HZ, chain
from ectopy.databases import Reference, read_reference
from ectopy.errors import EctopyError
from ectopy.evaluation.scoring import score_beats
from ectopy.model import KERAS, Model
from ectopy.readers import open_recording
from ectopy.readers.wfdb_record import find_header
from ectopy.sensor.bmd101 import BYTES_PER_SECOND
from ectopy_training.augment import Augmentation
from ectopy_training.examples import artefact_examples, drawn_examples, join, patient_examples
from ectopy_training.fitting import Schedule, fit
from ectopy_training.methods import Run, Trained
from ectopy_training.noise import NoiseBank
from ectopy_training.patients import Patient
from ectopy_training.settings import require_at_least
from ectopy_training.validation import score_lead

# The wearer's own shapes are the point, so they are varied little.
_MILD = Augmentation(
    mixed_leads=0,
    pvc_axis=0,
    posture=0.1,
    pace=0.5,
    wide_qrs=0,
    tall_t_waves=0,
    front_end=0.2,
    noise=0.3,
    artefact=0.05,
)
_REHEARSED_PATIENTS, _REHEARSED_ARTEFACTS = 240, 60
_SHORTEST_S = 20
_LEAST_LABELLED = 0.8


@dataclass(frozen=True)
class Settings:
    record: str = ""  # a WFDB record, with its beat labels in a .atr file beside it
    lead: str | None = None
    minutes: float = 60.0  # how much of its start to learn from
    base: str | None = None  # an exported model's folder, in place of the shipped one
    passes: int = 12
    schedule: Schedule = field(default_factory=Schedule)

    def __post_init__(self) -> None:
        require_at_least(1, self, "passes")
        require_at_least(0.5, self, "minutes")
        if not self.record:
            raise EctopyError("name the wearer's labelled recording with --set record=PATH")


def train(settings: Settings, run: Run) -> Trained:
    base = Model.load(settings.base)
    if not (base.folder / KERAS).is_file():
        raise EctopyError(f"{base.folder} has no {KERAS}; name the folder that training wrote")
    # As much again, if there is any, is held out to show the gain.
    whole = _read_wearer(settings.record, settings.lead, 2 * settings.minutes * 60)
    wearer = _cut(whole, settings.minutes * 60)
    _require_full_labels(wearer, base)

    # Drawn patients and artefacts keep what a few quiet minutes would let the model forget.
    noise = NoiseBank.synthetic(run.rng)
    rehearsed = join(
        [
            drawn_examples(_REHEARSED_PATIENTS, Augmentation(), noise, run.rng),
            artefact_examples(_REHEARSED_ARTEFACTS, noise, run.rng),
        ]
    )
    passes = run.progress.track(range(settings.passes), "Extracting examples")
    own = join([patient_examples(wearer, _MILD, noise, run.rng) for _ in passes])
    as_many = np.resize(run.rng.permutation(len(own.labels)), len(rehearsed.labels))

    model = keras.saving.load_model(base.folder / KERAS, compile=False)
    held_out_s = wearer.reference.duration_s
    before = score_lead(model, whole, 0, start_s=held_out_s)
    fit(model, join([own.select(as_many), rehearsed]), settings.schedule, run, "Adapting")
    after = score_lead(model, whole, 0, start_s=held_out_s)
    return Trained(
        model=model,
        classes=tuple(chain.CLASSES),
        records={"train": [wearer.record]},
        validation={
            "held-out beats": before.qrs.true + before.qrs.missed,
            "V F1 before": before.v.f1,
            "V F1 after": after.v.f1,
            "before": before.tallies(),
            "after": after.tallies(),
        },
        feature_layout=chain.FEATURE_LAYOUT,
        details={"base_model": base.hash},
    )


def _read_wearer(record: str, lead: str | None, longest_s: float) -> Patient:
    """The lead that `analyze` would read, up to its last label."""
    header = find_header(Path(record))
    if header is None or not header.is_file():
        raise EctopyError(f"{record} is no WFDB record; name its .hea file")
    if not header.with_suffix(".atr").is_file():
        raise EctopyError(f"{header.with_suffix('.atr')} is missing; save the beat labels there")
    reference = read_reference(header.stem, header.parent)
    if not len(reference.times_s) or reference.times_s[-1] < _SHORTEST_S:
        raise EctopyError(f"{record} has under {_SHORTEST_S} s of beat labels; label more of it")

    end_s = min(longest_s, reference.duration_s, float(reference.times_s[-1]) + 0.2)
    stream = bytearray()
    for chunk in open_recording(header, lead).sensor_chunks():
        stream += chunk
        if len(stream) > end_s * BYTES_PER_SECOND:
            break
    samples, _ = chain.parse_sensor_bytes(bytes(stream))
    return _cut(Patient(header.stem, (samples,), reference), end_s)


def _cut(patient: Patient, end_s: float) -> Patient:
    whole = patient.reference
    end_s = min(end_s, whole.duration_s)
    kept = whole.times_s < end_s
    reference = Reference(whole.times_s[kept], whole.classes[kept], end_s, whole.flutter_spans_s)
    samples = patient.leads[0][: round(end_s * SENSOR_HZ)]
    return replace(patient, leads=(samples,), reference=reference)


def _require_full_labels(wearer: Patient, base: Model) -> None:
    """An unlabelled beat would be learnt as an artefact."""
    found = chain.analyze_stream(wearer.leads, base)
    labelled = score_beats(wearer.reference, found.times_s, found.labels, start_s=0).qrs
    if labelled.true < _LEAST_LABELLED * (labelled.true + labelled.false) or not labelled.true:
        raise EctopyError(
            f"only {labelled.true} of the {len(found.beats)} beats found in {wearer.record} have a "
            "label; label every beat, the normal ones too"
        )
