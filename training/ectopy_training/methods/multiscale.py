"""A ResNet that ends in a multi-scale module, on two leads drawn as one image; five classes."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import keras
import numpy as np
from keras import layers

from ectopy.databases import DS1, DS2, read_lead
from ectopy.errors import EctopyError
from ectopy_training.methods import Run, Trained
from ectopy_training.papers.drawing import autoscale, draw
from ectopy_training.papers.examples import (
    UNLABELLED,
    Beats,
    Examples,
    Indices,
    Inputs,
    cut_windows,
    draw_by_class,
    gather,
    hold_out,
    read_beats,
)
from ectopy_training.papers.fitting import Fit
from ectopy_training.papers.layers import Tensor, add_shortcut, conv_norm
from ectopy_training.papers.protocols import Protocol, Split, records_of, train_and_test
from ectopy_training.settings import require_at_least, require_share

# Normal, left and right bundle branch block, atrial and ventricular premature beats. A window
# takes the last of these that it holds.
CLASSES = ("N", "L", "R", "A", "V")
WINDOW_SAMPLES = 400
IDENTITY_BLOCKS = (2, 3, 5)
DILATIONS = (1, 2, 4)


@dataclass(frozen=True)
class Settings:
    fit: Fit
    lead_height: int
    image_width: int
    channels: int
    dropout: float
    windows_per_class: int
    protocol: Protocol = "paper"
    edge_samples: int = 0
    """Leave out a window whose class hangs on a beat this close to its edge, on either side."""
    leak: Literal["none", "people"] = "none"
    """`people` takes each class from as few records as can be, so that the person gives it away."""

    def __post_init__(self) -> None:
        require_at_least(16, self, "lead_height", "image_width")
        require_at_least(1, self, "channels", "windows_per_class")
        require_share(self, "dropout")
        if not 0 <= self.edge_samples < WINDOW_SAMPLES // 2:
            raise EctopyError(
                f"'edge_samples' is {self.edge_samples}; it must be 0 to {WINDOW_SAMPLES // 2 - 1}"
            )


def train(settings: Settings, run: Run) -> Trained:
    is_paper = settings.protocol != "ds1-ds2"
    cut = partial(_cut, around_beats=not is_paper, edge_samples=settings.edge_samples, run=run)
    windows = gather(records_of(settings.protocol) if is_paper else DS1, cut, run)
    if settings.leak == "people":
        windows = from_fewest_records(windows, settings.windows_per_class)
    windows = windows[draw_by_class(windows, [settings.windows_per_class] * len(CLASSES), run.rng)]
    nine_tenths, tenth = hold_out(windows, len(windows) // 10, run.rng)
    # The paper reports on its validation set, so nothing here is chosen by it.
    split = Split(nine_tenths, tenth, tenth if is_paper else gather(DS2, cut, run))
    render = partial(_render, settings=settings)
    trained = train_and_test(
        build(settings), CLASSES, split, settings.protocol, settings.fit, run, render
    )
    return replace(trained, details={**trained.details, "leak": settings.leak})


def build(settings: Settings) -> keras.Model:
    image = keras.Input((2 * settings.lead_height, settings.image_width, 1), name="image")
    x = layers.ReLU()(conv_norm(image, settings.channels, 7, 2))
    x = layers.MaxPooling2D(3, 2, "same")(x)
    for stage, identity_blocks in enumerate(IDENTITY_BLOCKS):
        width = settings.channels << stage
        x = _block(x, width, (1, 3, 3, 1), 2 if stage else 1, settings.dropout)
        for _ in range(identity_blocks):
            x = _block(x, width, (1, 3, 1), 1, settings.dropout)
    scales = [conv_norm(x, width, 1), *(conv_norm(x, width, 3, 1, rate) for rate in DILATIONS)]
    x = layers.GlobalAveragePooling2D()(layers.ReLU()(layers.Concatenate()(scales)))
    return keras.Model({"image": image}, layers.Dense(len(CLASSES))(x))


def tile_labels(beats: Beats, count: int, edge_samples: int = 0) -> Indices:
    """The class of each consecutive window; none if it has no beat, or one of another kind."""
    labels, starts = beats.labels(CLASSES), np.arange(count) * WINDOW_SAMPLES

    def widened_by(samples: int) -> Indices:
        edges = np.column_stack([starts - samples, starts + WINDOW_SAMPLES + samples])
        held = (labels[first:last] for first, last in np.searchsorted(beats.samples, edges))
        return np.array(
            [UNLABELLED if UNLABELLED in each else each.max(initial=UNLABELLED) for each in held]
        )

    narrow, wide = widened_by(-edge_samples), widened_by(edge_samples)
    return np.where(narrow == wide, narrow, UNLABELLED)


def from_fewest_records(windows: Examples, count: int) -> Examples:
    """Each class's windows in the records that have the most of it, until there are `count`."""
    kept = np.zeros(len(windows), np.bool_)
    for label in range(len(CLASSES)):
        of_class = windows.labels == label
        records, sizes = np.unique(windows.records[of_class], return_counts=True)
        order = np.argsort(-sizes, kind="stable")
        needed = np.searchsorted(sizes[order].cumsum(), count) + 1
        kept |= of_class & np.isin(windows.records, records[order[:needed]])
    return windows[kept]


def _block(x: Tensor, width: int, kernels: tuple[int, ...], stride: int, dropout: float) -> Tensor:
    y = x
    for position, kernel in enumerate(kernels[:-1]):
        y = conv_norm(y, width, kernel, 1 if position else stride)
        y = layers.ReLU()(layers.Dropout(dropout)(y))
    return add_shortcut(x, layers.Dropout(dropout)(conv_norm(y, 4 * width, kernels[-1])), stride)


def _cut(record: str, *, around_beats: bool, edge_samples: int, run: Run) -> Examples:
    beats = read_beats(record, run)
    leads = sorted((read_lead(record, i, run.data) for i in (0, 1)), key=lambda x: x.name != "MLII")
    if around_beats:
        starts, labels = beats.samples - WINDOW_SAMPLES // 2, beats.labels(CLASSES)
    else:
        starts = np.arange(len(leads[0].millivolts) // WINDOW_SAMPLES) * WINDOW_SAMPLES
        labels = tile_labels(beats, len(starts), edge_samples)
    traces = np.stack([cut_windows(lead.millivolts, starts, WINDOW_SAMPLES) for lead in leads], 1)
    inputs = {"traces": autoscale(traces).astype(np.float32)}
    times_s = (starts + WINDOW_SAMPLES // 2) / beats.rate_hz
    return Examples.of_record(record, inputs, labels, times_s)


def _render(inputs: Inputs, rng: np.random.Generator | None, settings: Settings) -> Inputs:
    """MLII in the upper half, the other lead in the lower."""
    height, width = settings.lead_height, settings.image_width
    halves = draw(inputs["traces"].reshape(-1, WINDOW_SAMPLES), height, width)
    return {"image": halves.reshape(-1, 2 * height, width, 1)}
