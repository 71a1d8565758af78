"""Sets a Keras file that was trained elsewhere against the recordings that calibrate it."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from scipy.special import logsumexp

from ectopy.analysis import chain
from ectopy.analysis.api import Input
from ectopy.analysis.features import Features, features
from ectopy.errors import EctopyError
from ectopy.model import Model, run_float
from ectopy_quantize.calibration import demo_features, shuffled
from ectopy_quantize.chain_fit import check_outputs
from ectopy_quantize.graph import Graph
from ectopy_quantize.tflite_writer import write_tflite

_FEWEST_BEATS = 32
_FEWEST_OF_A_CLASS = 3
_CLEARLY_BETTER = 0.3  # in mean sensitivity
_READABLE_ODDS = 3.5  # natural log; signal quality falls while beats are less sure than this


@dataclass(frozen=True)
class Examples:
    rows: NDArray[np.int8]
    classes: NDArray[np.str_]  # by the recordings' labels, or else by the shipped model


def _shipped_classes(rows: NDArray[np.int8]) -> NDArray[np.str_]:
    return np.asarray(np.take(list(chain.CLASSES), Model.load().logits(rows).argmax(axis=1)))


def read_examples(
    sources: Sequence[Input | Features],
    lead: str | int | None,
    fs: float | None,
    mains_hz: int | None,
) -> Examples:
    """With no sources, those of the demo ECG and its variants."""
    if isinstance(sources, str | os.PathLike | Features):
        sources = [sources]
    parts = []
    for source in sources:
        found = (
            source
            if isinstance(source, Features)
            else features(source, lead=lead, fs=fs, mains_hz=mains_hz)
        )
        rows = found.rows
        parts.append((rows, _shipped_classes(rows) if found.labels is None else found.labels))
    if not parts:
        parts.append((rows := demo_features(), _shipped_classes(rows)))
    rows, classes = map(np.concatenate, zip(*parts, strict=True))
    if len(rows) < _FEWEST_BEATS:
        raise EctopyError(
            f"calibration needs {_FEWEST_BEATS} beats, and the recordings have {len(rows)}; "
            "name longer ones, or check their lead and rate"
        )
    return Examples(shuffled(rows), shuffled(classes))


def _note(text: str) -> None:
    warnings.warn(text, stacklevel=5)


def _order_for_one_output(
    classes: list[str], outputs: NDArray[np.float32], truth: NDArray[np.str_]
) -> list[str]:
    """Puts last the class that the output is the odds of. People name it first or last alike, so
    the examples decide where they can."""
    if len(classes) == 1:
        return ["X", "N"] if classes == ["N"] else ["N", *classes]
    groups = {name: outputs[truth == name] for name in classes}
    if min(map(len, groups.values())) >= _FEWEST_OF_A_CLASS:
        return sorted(classes, key=lambda name: float(groups[name].mean()))
    return sorted(classes, key=lambda name: name != "N")


def _check_order(classes: list[str], outputs: NDArray[np.float32], truth: NDArray[np.str_]) -> None:
    answers = np.eye(len(classes))[outputs.argmax(axis=1)]
    is_seen = np.array([np.sum(truth == name) >= _FEWEST_OF_A_CLASS for name in classes])
    shares = np.array(
        [answers[truth == name].sum(axis=0) / max(np.sum(truth == name), 1) for name in classes]
    )
    shares *= is_seen[:, None]
    _, best = linear_sum_assignment(shares.T, maximize=True)
    gain = shares[best, range(len(classes))].sum() - shares.trace()
    if is_seen.sum() > 1 and gain > _CLEARLY_BETTER * is_seen.sum():
        order = ",".join(classes[index] for index in best)
        _note(f"The outputs fit the calibration beats far better as {order}: check --classes.")


def _check_noise_output(
    classes: list[str], outputs: NDArray[np.float32], truth: NDArray[np.str_]
) -> None:
    beats = outputs[np.isin(truth, list("NSV"))]
    odds = logsumexp(beats[:, np.isin(classes, list("NSV"))], axis=1) - beats[:, classes.index("X")]
    if len(odds) and np.median(odds) < _READABLE_ODDS:
        _note(
            "The model is seldom sure that a beat is not X, so clean signal will be called noisy: "
            "train it for longer, or without X."
        )


def review_classes(network: Graph, classes: list[str], examples: Examples) -> list[str]:
    """The classes of the network's outputs. Warns of what looks like a mistake."""
    check_outputs(network, classes)
    outputs = run_float(write_tflite(network), examples.rows[:, : network.input_size])
    if outputs.shape[1] == 1:
        classes = _order_for_one_output(classes, outputs, examples.classes)
        _note(f"The one output is taken for {classes[1]}, against {classes[0]}.")
        outputs = np.hstack([np.zeros_like(outputs), outputs])
    elif np.isfinite(outputs).all():
        _check_order(classes, outputs, examples.classes)
    if "X" in classes:
        _check_noise_output(classes, outputs, examples.classes)
    for name in classes:
        if name not in chain.CLASSES:
            _note(f"The device has no label for {name}: such a beat gets the next best class.")
        elif name not in examples.classes:
            _note(f"Calibration has no example of {name}: add a recording that has some.")
    return classes
