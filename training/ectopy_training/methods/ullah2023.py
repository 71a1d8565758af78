"""Ullah et al. 2023: ResNet-18 on a picture of one beat tells normal from PVC."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ectopy.databases import DS1, DS2, SEEN_IN_DS1, read_lead
from ectopy.errors import EctopyError
from ectopy_training.methods import Run, Trained
from ectopy_training.papers import resnet18
from ectopy_training.papers.drawing import autoscale, draw, interpolate
from ectopy_training.papers.examples import (
    Examples,
    Floats,
    Inputs,
    aami_symbols,
    gather,
    hold_out,
    read_beats,
)
from ectopy_training.papers.figures import class_figures, scored_by_ec57
from ectopy_training.papers.fitting import Fit, fit, predict
from ectopy_training.papers.frozen import FrozenOutputs
from ectopy_training.papers.protocols import Protocol, Split, records_of, train_and_test
from ectopy_training.settings import require_at_least, require_share

CLASSES = ("N", "V")
# Of the unpaced records that have normal beats, the 22 with the most PVCs.
_PVC_RICH = (
    "105 106 108 114 116 119 123 200 201 202 203 205 208 210 213 215 219 221 223 228 233 234"
)
MITDB = tuple(f"mitdb/{name}" for name in _PVC_RICH.split())
INCART = tuple(f"incartdb/I{number:02}" for number in range(1, 76))
TRACE_POINTS = 256
_JITTER = 0.1  # The most that augmentation shifts or zooms, as a share of the image.


@dataclass(frozen=True)
class Settings:
    fit: Fit
    image_size: int
    channels: int
    protocol: Literal["paper", "paper-ds1", "ds1-ds2", "mitdb-incart", "incart-mitdb"] = "paper"
    folds: int = 0
    """Of the paper's protocol. 0 leaves out one subject at a time."""
    validation_share: float = 0.1
    augment: bool = True
    """Applies only when no stage is frozen."""
    initial_weights: str = ""
    """`imagenet`, a file, or nothing for random ones."""
    frozen_stages: int = 0
    """So many keep their initial weights, and their output is computed only once."""
    one_beat_in: int = 1
    """Thins each record, in training and in the test."""
    leak: Literal["none", "weights", "people"] = "none"
    """`weights` starts each fold from the one before, which has trained on its subject. `people`
    deals the beats into the folds at random, so that each subject is on both sides."""

    def __post_init__(self) -> None:
        require_at_least(32, self, "image_size")
        require_at_least(1, self, "channels", "one_beat_in")
        require_share(self, "validation_share")
        if self.folds and not 2 <= self.folds < len(MITDB):
            raise EctopyError(f"'folds' is {self.folds}; it must be 0, or 2 to {len(MITDB) - 1}")
        if not 0 <= self.frozen_stages <= resnet18.STAGES:
            raise EctopyError(f"'frozen_stages' is {self.frozen_stages}; it must be 0 to 4")


def train(settings: Settings, run: Run) -> Trained:
    network = _Network(settings, run)  # First, so that a bad weights file is refused at once.
    if settings.protocol in ("paper", "paper-ds1"):
        return _cross_validate(network, settings, run)
    source, target = {
        "ds1-ds2": (DS1, DS2),
        "mitdb-incart": (MITDB, INCART),
        "incart-mitdb": (INCART, MITDB),
    }[settings.protocol]
    training = _read_thinned(source, settings, run).labelled()
    test = _read_thinned(target, settings, run)
    scoring: Protocol = "ds1-ds2" if settings.protocol == "ds1-ds2" else "paper"
    test = test.labelled() if scoring == "paper" else scored_by_ec57(test)
    network.prepare(training, test)
    split = Split(*_with_validation(training, settings, run), test)
    trained = train_and_test(
        network.tuned, CLASSES, split, scoring, settings.fit, run, network.render
    )
    return replace(trained, model=network.whole)


def _cross_validate(network: "_Network", settings: Settings, run: Run) -> Trained:
    records = records_of(settings.protocol, MITDB)
    beats = _read_thinned(records, settings, run).labelled()
    network.prepare(beats)
    predicted = np.empty_like(beats.labels)
    folds = subject_folds(records, settings.folds, run.rng)
    owners = run.rng.permutation(beats.records) if settings.leak == "people" else beats.records
    tested, accuracies = [], []
    for number, fold in enumerate(folds):
        if number and settings.leak != "weights":
            network = _Network(settings, run)
        held = np.isin(owners, fold)
        training, validation = _with_validation(beats[~held], settings, run)
        fit(network.tuned, training, validation, settings.fit, run, network.render, f"fold{number}")
        predicted[held] = predict(network.tuned, beats[held], run, network.render)
        accuracies.append(float(np.mean(predicted[held] == beats.labels[held])))
        tested.append(beats[held].record_names())
        run.progress.note(
            f"Fold {number + 1}/{len(folds)}, {', '.join(tested[-1])}: "
            f"accuracy {accuracies[-1]:.4f}"
        )
    # The figures pool all folds; the model and its records are the last fold's.
    used = {"train": beats[~held].record_names(), "test": tested[-1]}
    figures = class_figures(beats.labels, predicted, CLASSES)
    details = {"folds": tested, "fold_accuracies": accuracies, "leak": settings.leak}
    return Trained(network.whole, CLASSES, used, figures, details=details)


class _Network:
    """ResNet-18, as a `whole` and as the part that is `tuned`, with that part's inputs."""

    def __init__(self, settings: Settings, run: Run) -> None:
        self._settings, self._run = settings, run
        self.whole = resnet18.build(settings.image_size, settings.channels, len(CLASSES))
        self.tuned, self._frozen = self.whole, None
        if weights := _initial_weights(settings, run):
            resnet18.load_initial_weights(self.whole, weights)
            if settings.frozen_stages:
                stages, self.tuned = resnet18.split(self.whole, settings.frozen_stages)
                self._frozen = FrozenOutputs(stages, partial(_picture, size=settings.image_size))

    def prepare(self, *sets: Examples) -> None:
        if self._frozen:
            self._run.progress.note(f"The frozen stages' outputs are kept in {self._frozen.path}")
            for examples in sets:
                self._frozen.compute(examples.inputs["trace"], self._run)

    def render(self, inputs: Inputs, rng: np.random.Generator | None) -> Inputs:
        traces = inputs["trace"]
        if self._frozen:
            return {"middle": self._frozen.read(traces)}
        if rng is not None and self._settings.augment:
            traces = _jitter(traces, rng)
        return _picture(traces, self._settings.image_size)


def subject_folds(records: Sequence[str], count: int, rng: np.random.Generator) -> list[list[str]]:
    """Deal the subjects at random into `count` folds, or one fold each if that is 0."""
    subjects = ["mitdb/201" if record == SEEN_IN_DS1 else record for record in records]
    order = rng.permutation(sorted(set(subjects)))
    return [
        [record for record, subject in zip(records, subjects, strict=True) if subject in fold]
        for fold in np.array_split(order, count or len(order))
    ]


def beat_traces(signal: Floats, peaks: np.ndarray) -> Floats:
    """Each beat from halfway to the one before to halfway to the one after, at a fixed length."""
    halves = np.pad(np.diff(peaks), 1, "edge") / 2
    positions = np.linspace(peaks - halves[:-1], peaks + halves[1:], TRACE_POINTS, axis=1)
    return np.asarray(np.interp(positions, np.arange(len(signal)), signal))


def _initial_weights(settings: Settings, run: Run) -> Path | None:
    if settings.initial_weights != "imagenet":
        return Path(settings.initial_weights).expanduser() if settings.initial_weights else None
    if settings.channels != resnet18.IMAGENET_CHANNELS:
        run.progress.note("ImageNet's weights need 64 channels: training every stage from scratch")
        return None
    return resnet18.fetch_imagenet_weights()


def _read_thinned(records: Sequence[str], settings: Settings, run: Run) -> Examples:
    """At random, since a fixed step would keep in time with bigeminy."""
    beats = gather(records, lambda record: _cut(record, settings, run), run)
    # The same beats for every seed and protocol, so that their frozen outputs are shared.
    lots = [zlib.crc32(trace.tobytes()) for trace in beats.inputs["trace"]]
    return beats[np.array(lots) % settings.one_beat_in == 0]


def _with_validation(beats: Examples, settings: Settings, run: Run) -> tuple[Examples, Examples]:
    return hold_out(beats, round(settings.validation_share * len(beats)), run.rng)


def _cut(record: str, settings: Settings, run: Run) -> Examples:
    beats = read_beats(record, run)
    lead = read_lead(record, "II" if record in INCART else "MLII", run.data)
    traces = autoscale(beat_traces(lead.millivolts, beats.samples)).astype(np.float32)
    # EC57 scores every beat, so for it the network must also have seen blocks and atrial beats.
    symbols = map(aami_symbols, ("NS", "V")) if settings.protocol == "ds1-ds2" else CLASSES
    return Examples.of_record(record, {"trace": traces}, beats.labels(symbols), beats.times_s)


def _jitter(traces: Floats, rng: np.random.Generator) -> Floats:
    shift, zoom, lift, gain = rng.uniform(-_JITTER, _JITTER, (4, len(traces), 1))
    across = 0.5 + shift + (1 + zoom) * np.linspace(-0.5, 0.5, TRACE_POINTS)
    moved = interpolate(traces, across * (TRACE_POINTS - 1))
    return np.asarray(0.5 + lift + (1 + gain) * (moved - 0.5))


def _picture(traces: NDArray[Any], size: int) -> Inputs:
    white = 1 - draw(traces, size, size)[..., np.newaxis]
    return {"image": (white - resnet18.IMAGENET_MEAN) / resnet18.IMAGENET_DEVIATION}
