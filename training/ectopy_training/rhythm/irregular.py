"""Fits the weights that find an irregular rhythm, and writes them as C.

python -m ectopy_training.rhythm.irregular \
    firmware/components/ect_signal/src/ect_irregular_weights.h
"""

import argparse
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ectopy import databases
from ectopy.analysis import SENSOR_HZ, chain
from ectopy.model import Model
from ectopy_training.rhythm.subjects import Subject, expand_records, read_subject

RECORDS = ("cinc2017", "ds1", "svdb")

_ONE = 256
_WINDOW_S = 40
_CHANGE, _P_WAVE = 4, slice(-4, None)  # places in ect_irregular_feature_t
_EVEN = -1.1  # a mean change of 3%
_KEPT_OF_LONG_RECORD = 8  # one window in so many, since they overlap
# SVDB has no rhythm labels, and it and CinC's other rhythms hold some that are truly irregular.
_WEIGHT_OF_RECORDING = {"af": 3.0, "normal": 1.0, "other": 0.2, "noisy": 0.3}
_WEIGHT_OF_LONG_RECORD = 4.0
_WEIGHT_OF_CHAOTIC, _WEIGHT_OF_EVEN = 0.05, 0.5
_BREATHING_SHARE = 0.3  # of the normal recordings


@dataclass(frozen=True, eq=False)
class Windows:
    features: NDArray[np.int8]
    irregular: NDArray[np.bool_]
    weights: NDArray[np.float64]


def gather(
    subjects: list[Subject], model: Model, data: Path | None, rng: np.random.Generator
) -> dict[str, Windows]:
    labels = databases.read_recording_labels(data)
    return {
        subject.record: (
            _of_recording(subject, labels[subject.record], model, rng)
            if subject.record in labels
            else _of_long_record(subject, model, data)
        )
        for subject in subjects
    }


def fit(parts: list[Windows], seed: int = 0) -> NDArray[np.int16]:
    """The numbers of an `ect_irregular_weights_t`."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPClassifier

    rng = np.random.default_rng(seed)
    features = np.concatenate([part.features for part in parts]) / chain.FEATURE_ONE
    irregular = np.concatenate([part.irregular for part in parts])
    weights = np.concatenate([part.weights for part in parts])

    # Chaotic intervals are irregular, and even ones are not, whatever comes before the beats.
    chaotic = np.flatnonzero(irregular)
    even = np.flatnonzero(~irregular & (features[:, _CHANGE] < _EVEN))[::3]
    copies = features[np.r_[chaotic, even]]
    donors = np.r_[
        rng.choice(np.flatnonzero(~irregular), len(chaotic)), rng.choice(chaotic, len(even))
    ]
    copies[:, _P_WAVE] = features[donors, _P_WAVE]
    features = np.r_[features, copies]
    irregular = np.r_[irregular, irregular[chaotic], irregular[even]]
    weights = np.r_[weights, _WEIGHT_OF_CHAOTIC * weights[chaotic], _WEIGHT_OF_EVEN * weights[even]]

    network = MLPClassifier(
        (chain.IRREGULAR_HIDDEN,), solver="lbfgs", alpha=30.0, max_iter=100, random_state=seed
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        network.fit(features, irregular, sample_weight=weights)
    layers = zip(network.coefs_, network.intercepts_, strict=True)
    numbers = np.concatenate([np.column_stack([each.T, bias]).ravel() for each, bias in layers])
    return np.asarray(np.rint(numbers * _ONE), np.int16)


def c_header(weights: NDArray[np.int16]) -> str:
    def row(numbers: NDArray[np.int16]) -> str:
        return "{" + ", ".join(map(str, numbers.tolist())) + "}"

    hidden, output = np.split(weights, [-chain.IRREGULAR_HIDDEN - 1])
    rows = "".join(f"        {row(each)},\n" for each in hidden.reshape(chain.IRREGULAR_HIDDEN, -1))
    return (
        "/* Written by `python -m ectopy_training.rhythm.irregular`. */\n"
        '#include "ect_irregular.h"\n\n'
        "/* clang-format off */\n"
        "static const ect_irregular_weights_t s_irregular_weights = {\n"
        f"    {{\n{rows}    }},\n    {row(output)},\n}};\n"
    )


def _of_recording(subject: Subject, label: str, model: Model, rng: np.random.Generator) -> Windows:
    versions = [subject.leads[0]]
    if label == "normal" and rng.random() < _BREATHING_SHARE:
        versions.append(_with_sinus_arrhythmia(subject.leads[0], rng))
    scored = (chain.extract_intervals([samples], model).features for samples in versions)
    features = np.concatenate([rows[::-2][:2] for rows in scored])  # the fullest windows
    weight = _WEIGHT_OF_RECORDING[label] * len(versions) / max(len(features), 1)
    return Windows(features, np.full(len(features), label == "af"), np.full(len(features), weight))


def _of_long_record(subject: Subject, model: Model, data: Path | None) -> Windows:
    found = chain.extract_intervals([subject.leads[0]], model)
    moments_s = found.samples[:, None] / SENSOR_HZ - np.linspace(0, _WINDOW_S, 9)
    rhythms = databases.read_rhythms(subject.record, data).at(moments_s)
    irregular = (rhythms == "AFIB").all(axis=1)
    kept = irregular | ~np.isin(rhythms, ("AFIB", "AFL")).any(axis=1)
    kept &= np.arange(len(kept)) % _KEPT_OF_LONG_RECORD == 0
    weights = np.full(kept.sum(), _WEIGHT_OF_LONG_RECORD / max(kept.sum(), 1))
    return Windows(found.features[kept], irregular[kept], weights)


def _with_sinus_arrhythmia(
    samples: NDArray[np.int16], rng: np.random.Generator
) -> NDArray[np.int16]:
    """Time runs faster and slower with each breath."""
    ticks = np.arange(len(samples))
    breath = 2 * np.pi * ticks / (rng.uniform(3, 10) * SENSOR_HZ)
    clock = np.cumsum(1 + rng.uniform(0.08, 0.25) * np.sin(breath))
    return np.asarray(np.interp(clock, ticks, samples), np.int16)


def main() -> None:
    parser = argparse.ArgumentParser(description="Fit the weights that find an irregular rhythm.")
    parser.add_argument("header", type=Path, help="the C file to write")
    parser.add_argument("--data", type=Path, help="the folder of databases")
    arguments = parser.parse_args()
    subjects = [read_subject(record, arguments.data) for record in expand_records(RECORDS)]
    windows = gather(subjects, Model.load(), arguments.data, np.random.default_rng(0))
    arguments.header.write_text(c_header(fit(list(windows.values()))), "utf-8", newline="\n")


if __name__ == "__main__":
    main()
