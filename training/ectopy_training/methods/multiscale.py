"""A ResNet that ends in a multi-scale module, on two leads drawn as one image; five classes."""

from dataclasses import dataclass
from functools import partial

import keras
import numpy as np
from keras import layers

from ectopy.databases import DS1, DS2, read_lead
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

    def __post_init__(self) -> None:
        require_at_least(16, self, "lead_height", "image_width")
        require_at_least(1, self, "channels", "windows_per_class")
        require_share(self, "dropout")


def train(settings: Settings, run: Run) -> Trained:
    is_paper = settings.protocol != "ds1-ds2"
    cut = partial(_cut, around_beats=not is_paper, run=run)
    windows = gather(records_of(settings.protocol) if is_paper else DS1, cut, run)
    windows = windows[draw_by_class(windows, [settings.windows_per_class] * len(CLASSES), run.rng)]
    nine_tenths, tenth = hold_out(windows, len(windows) // 10, run.rng)
    # The paper reports on its validation set, so nothing here is chosen by it.
    split = Split(nine_tenths, tenth, tenth if is_paper else gather(DS2, cut, run))
    render = partial(_render, settings=settings)
    return train_and_test(
        build(settings), CLASSES, split, settings.protocol, settings.fit, run, render
    )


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


def tile_labels(beats: Beats, count: int) -> Indices:
    """The class of each consecutive window; none if it has no beat, or one of another kind."""
    tiles, labels = beats.samples // WINDOW_SAMPLES, beats.labels(CLASSES)
    result = np.full(max(count, tiles.max() + 1), UNLABELLED, np.intp)
    np.maximum.at(result, tiles, labels)
    result[tiles[labels == UNLABELLED]] = UNLABELLED
    return result[:count]


def _block(x: Tensor, width: int, kernels: tuple[int, ...], stride: int, dropout: float) -> Tensor:
    y = x
    for position, kernel in enumerate(kernels[:-1]):
        y = conv_norm(y, width, kernel, 1 if position else stride)
        y = layers.ReLU()(layers.Dropout(dropout)(y))
    return add_shortcut(x, layers.Dropout(dropout)(conv_norm(y, 4 * width, kernels[-1])), stride)


def _cut(record: str, *, around_beats: bool, run: Run) -> Examples:
    beats = read_beats(record, run)
    leads = sorted((read_lead(record, i, run.data) for i in (0, 1)), key=lambda x: x.name != "MLII")
    if around_beats:
        starts, labels = beats.samples - WINDOW_SAMPLES // 2, beats.labels(CLASSES)
    else:
        starts = np.arange(len(leads[0].millivolts) // WINDOW_SAMPLES) * WINDOW_SAMPLES
        labels = tile_labels(beats, len(starts))
    traces = np.stack([cut_windows(lead.millivolts, starts, WINDOW_SAMPLES) for lead in leads], 1)
    inputs = {"traces": autoscale(traces).astype(np.float32)}
    times_s = (starts + WINDOW_SAMPLES // 2) / beats.rate_hz
    return Examples.of_record(record, inputs, labels, times_s)


def _render(inputs: Inputs, rng: np.random.Generator | None, settings: Settings) -> Inputs:
    """MLII in the upper half, the other lead in the lower."""
    height, width = settings.lead_height, settings.image_width
    halves = draw(inputs["traces"].reshape(-1, WINDOW_SAMPLES), height, width)
    return {"image": halves.reshape(-1, 2 * height, width, 1)}
