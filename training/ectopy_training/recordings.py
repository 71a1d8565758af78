"""A user's own labelled recordings, as patients to train on: one lead, at any rate."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ectopy.analysis import SENSOR_HZ, chain
from ectopy.databases import Reference
from ectopy.errors import EctopyError
from ectopy.labels import Labels, check_match, list_recordings, record_name, require_labels
from ectopy.labels.matching import NO_BEAT, classes_at
from ectopy.model import Model
from ectopy.readers import open_recording
from ectopy.sensor.bmd101 import BYTES_PER_SECOND
from ectopy_training.methods import Run
from ectopy_training.patients import Patient
from ectopy_training.settings import require_at_least

_LEAST_LABELLED = 0.8


@dataclass(frozen=True, kw_only=True)
class ReadingSettings:
    """As the options of `ectopy evaluate`."""

    labels: str | None = None
    lead: str | None = None
    fs: float | None = None


@dataclass(frozen=True, kw_only=True)
class RecordingSettings(ReadingSettings):
    """For a method's `Settings` to inherit."""

    recordings: tuple[str, ...] = ()  # files, folders or patterns
    person: str = "file"  # what tells people apart: file, folder, or a pattern in the file's name
    recording_minutes: float = 60.0  # the most that is used of each


@dataclass(frozen=True)
class People:
    recordings: dict[str, list[Patient]]  # by person

    @property
    def patients(self) -> list[Patient]:
        return [patient for own in self.recordings.values() for patient in own]

    def deal(self, count: int) -> list[list[Patient]]:
        """Folds that share no person, each with its share of the PVCs."""
        folds: list[list[Patient]] = [[] for _ in range(count)]
        for own in sorted(self.recordings.values(), key=lambda own: -_pvcs(own)):
            min(folds, key=lambda fold: (_pvcs(fold) if _pvcs(own) else 0, len(fold))).extend(own)
        return folds


def read_people(settings: RecordingSettings, run: Run) -> People:
    if not settings.recordings:
        return People({})
    require_at_least(0.5, settings, "recording_minutes")
    place = Path(settings.labels) if settings.labels else None
    folder = place if place and place.is_dir() else None
    names, notes = list_recordings(settings.recordings, labels=folder, data=run.data)
    if place and place.is_file() and len(names) > 1:
        raise EctopyError(f"{place} cannot label {len(names)} recordings; name the labels' folder")
    persons = {name: _person(name, settings.person) for name in names}
    people: dict[str, list[Patient]] = {}
    for name in run.progress.track(names, "Reading recordings"):
        patient = read_recording(name, settings, 60 * settings.recording_minutes, run)
        people.setdefault(persons[name], []).append(patient)
    if settings.person == "file" and len(names) > 1:
        notes.append(
            "Each recording counts as a person. If anyone has several, say so with "
            "--set person=folder or a pattern, or the validation will flatter."
        )
    for note in notes:
        run.progress.note(note)
    return People(people)


def read_recording(name: str, settings: ReadingSettings, longest_s: float, run: Run) -> Patient:
    """The lead that `analyze` would read, over the time that is labelled."""
    recording = open_recording(name, settings.lead, settings.fs)
    labels = require_labels(recording, settings.labels)
    first_s = max(float(labels.reference.times_s[0]) - 1, 0)
    stream = bytearray()
    for chunk in recording.sensor_chunks():
        stream += chunk
        if len(stream) > (first_s + longest_s) * BYTES_PER_SECOND:
            break
    else:  # only now is the length of a text recording known
        labels = require_labels(
            recording, settings.labels, duration_s=len(stream) / BYTES_PER_SECOND
        )
    samples, _ = chain.parse_sensor_bytes(bytes(stream))
    # A beat with no label would be learnt as an artefact, even in the last seconds.
    labelled_s = float(labels.reference.times_s[-1]) + 0.2
    end_s = min(labelled_s, first_s + longest_s, len(samples) / SENSOR_HZ)
    patient = cut(Patient(record_name(name), (samples,), labels.reference), first_s, end_s)

    used = Labels(patient.reference, labels.path)
    found_s = chain.analyze_stream(patient.leads, Model.load()).times_s
    notes = [*recording.notes, *labels.notes, *check_match(used, found_s)]
    unlabelled = np.count_nonzero(classes_at(used, found_s) == NO_BEAT)
    if not len(found_s):
        raise EctopyError(f"{name}: no beat was found in it; check --lead and --fs")
    if unlabelled > (1 - _LEAST_LABELLED) * len(found_s):
        raise EctopyError(
            f"only {len(found_s) - unlabelled} of the {len(found_s)} beats found in {name} have a "
            "label; label every beat, the normal ones too"
        )
    if labelled_s > first_s + longest_s + 1:
        notes.append(f"Only its first {longest_s / 60:g} labelled minutes are used.")
    for note in notes:
        run.progress.note(f"{name}: {note}")
    return patient


def cut(patient: Patient, start_s: float, end_s: float) -> Patient:
    """That part of a recording, timed from its own start."""
    whole = patient.reference
    end_s = min(end_s, whole.duration_s)
    kept = (whole.times_s >= start_s) & (whole.times_s < end_s)
    flutter_s = tuple((a - start_s, b - start_s) for a, b in whole.flutter_spans_s)
    part = slice(round(start_s * SENSOR_HZ), round(end_s * SENSOR_HZ))
    return Patient(
        patient.record,
        tuple(lead[part].copy() for lead in patient.leads),
        Reference(whole.times_s[kept] - start_s, whole.classes[kept], end_s - start_s, flutter_s),
    )


def _pvcs(patients: list[Patient]) -> int:
    return sum(patient.count("V") for patient in patients)


def _person(name: str, rule: str) -> str:
    path = Path(name).absolute()
    if rule in ("file", "folder"):
        return str(path if rule == "file" else path.parent)
    try:
        match = re.search(rule, path.name)
    except re.error as error:
        raise EctopyError(
            f"person is {rule!r} ({error}); give file, folder or a regular expression"
        ) from error
    if not match:
        raise EctopyError(
            f"person is {rule!r}, which {path.name} does not match; give file, folder, or a "
            "regular expression for the part of a name that tells the person, such as '^[^_]+'"
        )
    return match[1 if match.groups() else 0]
