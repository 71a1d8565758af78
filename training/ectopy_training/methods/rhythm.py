"""The rhythm network that ships, which finds ventricular tachycardia and fibrillation."""

from dataclasses import dataclass, field

import keras

from ectopy import databases
from ectopy.analysis import chain
from ectopy.errors import EctopyError
from ectopy_training.examples import Examples, join
from ectopy_training.fitting import Schedule
from ectopy_training.methods import Run, Trained
from ectopy_training.noise import NoiseBank
from ectopy_training.rhythm.network import Network, build_network, fit
from ectopy_training.rhythm.subjects import Subject, expand_records, read_subject
from ectopy_training.rhythm.windows import artefact_windows, subject_windows
from ectopy_training.settings import require_at_least

ARTEFACT = "artefact"
_CALIBRATION_ROWS = 600


@dataclass(frozen=True)
class Settings:
    records: tuple[str, ...]  # or their groups: vfdb, cudb, ds1, svdb, cinc2017
    passes: int  # over each record, with new augmentation every time
    artefacts: int  # stretches without ECG, in each pass
    network: Network = field(default_factory=Network)
    schedule: Schedule = field(default_factory=Schedule)

    def __post_init__(self) -> None:
        require_at_least(1, self, "passes", "artefacts")
        if not self.records:
            raise EctopyError("records is empty; name at least one, such as cudb/cu01")
        if reserved := sorted(set(self.records) & set(databases.DS2)):
            raise EctopyError(f"{reserved[0]} belongs to DS2, the test set; take it out of records")


def train(settings: Settings, run: Run) -> Trained:
    records = run.progress.track(expand_records(settings.records), "Reading")
    subjects = [read_subject(record, run.data) for record in records]
    return fit_on(gather(subjects, settings, run), settings, run)


def gather(subjects: list[Subject], settings: Settings, run: Run) -> dict[str, Examples]:
    """The examples of each record, and those of ARTEFACT."""
    noise = NoiseBank.from_nstdb(run.data)
    examples = {
        subject.record: subject_windows(subject, settings.passes, noise, run.rng)
        for subject in run.progress.track(subjects, "Extracting examples")
    }
    examples[ARTEFACT] = artefact_windows(settings.passes * settings.artefacts, noise, run.rng)
    return examples


def fit_on(examples: dict[str, Examples], settings: Settings, run: Run) -> Trained:
    keras.utils.set_random_seed(run.seed)
    model = build_network(settings.network)
    joined = join(list(examples.values()))
    fit(model, joined, settings.schedule, run, "Training")
    step = max(len(joined.labels) // _CALIBRATION_ROWS, 1)
    used = {record.split("/")[0] if record.startswith("cinc") else record for record in examples}
    return Trained(
        model=model,
        classes=chain.RHYTHM_CLASSES,
        records={"train": sorted(used - {ARTEFACT}), "noise": list(databases.NOISE)},
        validation={},
        feature_layout=chain.RHYTHM_FEATURE_LAYOUT,
        calibration=joined.features[::step],
        details={"network": "rhythm"},
    )
