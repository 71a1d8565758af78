"""Li et al. 2024: an SE-ResNet on one beat, with five parameters joined at its last layer."""

import re
from dataclasses import dataclass, replace
from typing import Literal

import keras
import numpy as np
import wfdb
from keras import layers
from numpy.typing import NDArray

from ectopy.databases import DS1, DS2, read_lead, record_path
from ectopy.errors import EctopyError
from ectopy_training.methods import Run, Trained
from ectopy_training.papers import li_networks
from ectopy_training.papers.examples import (
    Examples,
    Floats,
    Inputs,
    cut_windows,
    draw_by_class,
    gather,
    hold_out,
    read_beats,
)
from ectopy_training.papers.fitting import Fit
from ectopy_training.papers.protocols import Protocol, Split, records_of, train_and_test

# Fusion beats and flutter waves are V because only so do the paper's class totals come out.
SYMBOLS = {"N": "N", "V": "VrEF!", "other": "LRBAaJSjen/fQ?"}
CLASSES = tuple(SYMBOLS)
MLII_RECORDS = (*DS1, *DS2, "mitdb/107", "mitdb/217")
WINDOW_SAMPLES = 230
SAMPLES_BEFORE_BEAT = 100
RMSSD_DIFFERENCES = 10
INPUT_ONE = 32  # Inputs are rounded to int8 in these steps, as the firmware takes them.
_CALIBRATION_BEATS = 2000


@dataclass(frozen=True)
class Settings:
    fit: Fit
    train_beats: tuple[int, ...]
    validation_beats: tuple[int, ...]
    protocol: Protocol = "paper"
    network: Literal["resnet", "cnn", "lstm", "alexnet"] = "resnet"
    depth: Literal[8, 12, 16, 20] = 16
    mp: bool = True
    se: bool = True

    def __post_init__(self) -> None:
        for counts in (self.train_beats, self.validation_beats):
            if len(counts) != len(CLASSES) or min(counts) < 0:
                raise EctopyError(f"{list(counts)} is not a count for each of N, V and other")


def train(settings: Settings, run: Run) -> Trained:
    is_paper = settings.protocol != "ds1-ds2"
    records = records_of(settings.protocol, MLII_RECORDS) if is_paper else DS1
    beats = gather(records, lambda record: _cut(record, run), run)
    for_validation = draw_by_class(beats, settings.validation_beats, run.rng)
    rest = beats[~for_validation]
    for_training = draw_by_class(rest, settings.train_beats, run.rng)
    test = rest[~for_training] if is_paper else gather(DS2, lambda record: _cut(record, run), run)
    split = Split(rest[for_training], beats[for_validation], test)

    model = build(settings)
    trained = train_and_test(model, CLASSES, split, settings.protocol, settings.fit, run, _as_float)
    inputs = hold_out(split.train, _CALIBRATION_BEATS, run.rng)[1].inputs
    return replace(trained, calibration=np.hstack([inputs["window"], inputs["params"]]))


def build(settings: Settings) -> keras.Model:
    window = keras.Input((1, WINDOW_SAMPLES, 1), name="window")
    params = keras.Input((5,), name="params")
    match settings.network:
        case "resnet":
            features = li_networks.resnet(window, settings.depth, excite=settings.se)
        case "cnn":
            features = li_networks.resnet(window, settings.depth, excite=False, shortcuts=False)
        case "lstm":
            features = li_networks.lstm(window)
        case "alexnet":
            features = li_networks.alexnet(window)
    # Without MP the parameters are zeroed, so that every variant takes the same inputs.
    joined = params if settings.mp else layers.Rescaling(0.0)(params)
    logits = layers.Dense(len(CLASSES))(layers.Concatenate()([features, joined]))
    return keras.Model({"window": window, "params": params}, logits)


def rhythm_parameters(times_s: Floats) -> Floats:
    """For each beat: the RR interval before it, that over the one after it, and RMSSD (seconds)."""
    intervals_s = np.pad(np.diff(times_s), 1, "edge")
    before_s, after_s = intervals_s[:-1], intervals_s[1:]
    squares = np.convolve((after_s - before_s) ** 2, np.ones(RMSSD_DIFFERENCES))[: len(times_s)]
    counts = np.clip(np.arange(len(times_s)), 1, RMSSD_DIFFERENCES)
    return np.column_stack([before_s, before_s / after_s, np.sqrt(squares / counts)])


def age_and_sex(header_comment: str) -> tuple[float, float]:
    """From a line such as "69 M 1085 1629 x1", each about -1 to 1, and 0 where unknown."""
    age = re.match(r"\s*(\d+)\s", header_comment)
    sex = re.match(r"\s*\S+\s+([MF])\b", header_comment)
    return (int(age[1]) - 60) / 20 if age else 0.0, {"M": 1.0, "F": -1.0}[sex[1]] if sex else 0.0


def _cut(record: str, run: Run) -> Examples:
    beats = read_beats(record, run, also="!")
    millivolts = read_lead(record, "MLII", run.data).millivolts
    windows = cut_windows(millivolts, beats.samples - SAMPLES_BEFORE_BEAT, WINDOW_SAMPLES)
    windows -= np.median(windows, axis=1, keepdims=True)

    rr_s, ratio, rmssd_s = rhythm_parameters(beats.times_s).T
    comments = wfdb.rdheader(str(record_path(record, run.data))).comments
    person = np.tile(age_and_sex(comments[0] if comments else ""), (len(rr_s), 1))
    params = np.column_stack([4 * (rr_s - 0.8), 2 * np.log2(ratio), 4 * rmssd_s, person])
    inputs = {"window": _as_int8(windows), "params": _as_int8(params)}
    return Examples.of_record(record, inputs, beats.labels(SYMBOLS.values()), beats.times_s)


def _as_int8(values: Floats) -> NDArray[np.int8]:
    return np.clip(np.rint(values * INPUT_ONE), -128, 127).astype(np.int8)


def _as_float(inputs: Inputs, rng: np.random.Generator | None) -> Inputs:
    window = inputs["window"].reshape(-1, 1, WINDOW_SAMPLES, 1)
    return {
        "window": window / np.float32(INPUT_ONE),
        "params": inputs["params"] / np.float32(INPUT_ONE),
    }
