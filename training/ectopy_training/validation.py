"""Scores a network end to end through the chain, by EC57."""

import json
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import keras

from ectopy.analysis import chain
from ectopy.evaluation.rhythms import count_findings
from ectopy.evaluation.runs import RunScore, score_analysis_runs
from ectopy.evaluation.scoring import LEARNING_PERIOD_S, Score, pool, score_beats
from ectopy.model import Model
from ectopy.sensor import bmd101
from ectopy_quantize import export
from ectopy_training.fitting import predict
from ectopy_training.hand_held import HandHeld
from ectopy_training.patients import Patient
from ectopy_training.run_folder import FORMAT_VERSION, save_networks


def score_lead(
    model: keras.Model, patient: Patient, lead: int, start_s: float = LEARNING_PERIOD_S
) -> Score:
    chunks = [patient.leads[lead]]
    logits = predict(model, chain.extract(chunks).features)
    analysis = chain.analyze_with_logits(chunks, logits)
    return score_beats(patient.reference, analysis.times_s, analysis.labels, start_s=start_s)


@dataclass
class CrossValidation:
    """Gathers each fold's figures as the device would give them: int8, gated, from sensor bytes."""

    beats: dict[str, list[Score]] = field(default_factory=lambda: defaultdict(list))
    runs: dict[str, RunScore] = field(default_factory=lambda: defaultdict(RunScore))
    hand_held: dict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))

    def add(
        self,
        network: keras.Model,
        companions: dict[str, keras.Model],
        patients: Iterable[Patient],
        recordings: Iterable[HandHeld],
    ) -> None:
        with tempfile.TemporaryDirectory() as folder:
            model = _exported(network, companions, Path(folder))
        for patient in patients:
            database = patient.record.split("/")[0].replace("mitdb", "ds1")
            for lead, samples in enumerate(patient.leads):
                name = f"{database}-other-lead" if lead else database
                found = chain.analyze_stream([bmd101.encode(samples)], model)
                self.beats[name].append(score_beats(patient.reference, found.times_s, found.labels))
                self.runs[name] += score_analysis_runs(patient.reference, found)
        for recording in recordings:
            found = chain.analyze_stream([bmd101.encode(recording.samples)], model)
            self.hand_held[recording.label].update(count_findings(found))

    def figures(self) -> dict[str, Any]:
        pooled = {name: pool(scores) for name, scores in sorted(self.beats.items())}
        figures: dict[str, Any] = {f"{name} V F1": score.v.f1 for name, score in pooled.items()}
        figures["cross_validation"] = {
            name: score.tallies() | {"runs": self.runs[name].tallies()}
            for name, score in pooled.items()
        }
        return figures | {"hand_held": dict(sorted(self.hand_held.items()))}


def _exported(network: keras.Model, companions: dict[str, keras.Model], folder: Path) -> Model:
    save_networks(folder, network, companions)
    notes = {"feature_layout": chain.FEATURE_LAYOUT, "classes": chain.CLASSES}
    text = json.dumps({"format_version": FORMAT_VERSION} | notes)
    (folder / "training.json").write_text(text, "utf-8")
    return export(folder)
