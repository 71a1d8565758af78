"""Cross-validates the episodes by patient, in int8 and from sensor bytes, for the model card:
python -m benchmarks.rhythm FOLDER

Each fold's rhythm network is kept in FOLDER, and one that is already there is used again.
"""

import json
import sys
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from ectopy import databases
from ectopy.analysis import Analysis, chain
from ectopy.analysis.result import GRAVE_EVENT_KINDS, EventKind
from ectopy.evaluation.episodes import EpisodeScore, false_grave_events, score_ventricular
from ectopy.model import Model
from ectopy.sensor import bmd101, sensor_samples
from ectopy_training.recipe import load_recipe
from ectopy_training.rhythm import irregular
from ectopy_training.rhythm.subjects import Subject, deal_folds, expand_records, read_subject

FOLDS = 4
NOISE_GAINS = (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 100)


def train_folds(subjects: list[Subject], folds: list[list[Subject]], folder: Path) -> None:
    from ectopy_quantize.exporter import export
    from ectopy_training import run_folder
    from ectopy_training.methods import Run, rhythm
    from ectopy_training.progress import Progress
    from ectopy_training.settings import checked

    recipe = load_recipe("rhythm")
    settings = checked(rhythm.Settings, recipe.settings)
    run = Run(recipe.seed, np.random.default_rng(recipe.seed), None, Progress())
    examples = rhythm.gather(subjects, settings, run)
    for index, fold in enumerate(folds):
        held_out = {subject.record for subject in fold}
        kept = {record: part for record, part in examples.items() if record not in held_out}
        trained = rhythm.fit_on(kept, settings, run)
        notes = {"format_version": run_folder.FORMAT_VERSION, "classes": trained.classes}
        notes |= {"feature_layout": trained.feature_layout, **trained.details}
        export(run_folder.write(folder / str(index), trained, {}, notes))


class Tally:
    def __init__(self) -> None:
        self.ventricular = EpisodeScore()
        self.counts: Counter[str] = Counter()
        self.false_events: list[str] = []
        self._labels = databases.read_recording_labels()

    def add(self, subject: Subject, analysis: Analysis) -> None:
        kinds = set(analysis.episodes["kind"].tolist())
        if subject.beats is not None:
            self.counts["seconds of MIT-BIH and SVDB"] += round(subject.duration_s)
            false = false_grave_events(analysis, subject.beats)
            self.false_events += [f"{subject.record} at {each.start_s:.0f} s" for each in false]
        elif label := self._labels.get(subject.record):
            self.counts[label] += 1
            self.counts[f"{label}, with a grave event"] += bool(kinds & set(GRAVE_EVENT_KINDS))
            self.counts[f"{label}, with no beats seen"] += EventKind.NO_BEATS_SEEN in kinds
            self.counts[f"{label}, irregular"] += EventKind.IRREGULAR in kinds
        else:
            self.ventricular += score_ventricular(analysis, databases.read_rhythms(subject.record))

    def add_noise(self, model: Model) -> None:
        for record in databases.NOISE:
            lead = databases.read_lead(record, 0)
            samples = sensor_samples(lead.millivolts, lead.rate_hz).astype(np.float64)
            for gain in NOISE_GAINS:
                scaled = (samples * gain).clip(-32768, 32767).astype(np.int16)
                found = chain.analyze_stream([bmd101.encode(scaled)], model).episodes
                grave = int(np.isin(found["kind"], GRAVE_EVENT_KINDS).sum())
                self.counts["grave events in pure noise"] += grave
                self.counts["other episodes in pure noise"] += len(found) - grave

    def figures(self) -> dict[str, Any]:
        counts = dict(sorted(self.counts.items()))
        return self.ventricular.figures() | counts | {"false events": self.false_events}


def main(folder: Path) -> None:
    subjects = [
        read_subject(r, None) for r in expand_records(load_recipe("rhythm").settings["records"])
    ]
    folds = deal_folds(subjects, FOLDS)
    if not (folder / str(FOLDS - 1)).exists():
        train_folds(subjects, folds, folder)
    shipped, tally = Model.load(), Tally()
    with_intervals = set(expand_records(irregular.RECORDS))
    windows = irregular.gather(
        [s for s in subjects if s.record in with_intervals], shipped, None, np.random.default_rng(0)
    )
    for index, fold in enumerate(folds):
        held_out = {subject.record for subject in fold}
        weights = irregular.fit([part for r, part in windows.items() if r not in held_out])
        model = shipped.with_rhythm(folder / str(index))
        for subject in fold:
            stream = [bmd101.encode(subject.leads[0])]
            analysis = chain.analyze_stream(stream, model, irregular_weights=weights.tobytes())
            tally.add(subject, analysis)
    # What ships has seen none of these.
    for record in (*databases.DS2, *databases.PACED):
        subject = read_subject(record, None)
        tally.add(subject, chain.analyze_stream([bmd101.encode(subject.leads[0])], shipped))
    tally.add_noise(shipped)
    print(json.dumps(tally.figures(), indent=2))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
