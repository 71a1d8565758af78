"""Sun et al. 2020: a CNN for each of five adaptive segments, joined with hand-crafted features."""

from dataclasses import dataclass, replace

import keras
import numpy as np
from keras import layers
from numpy.typing import NDArray
from scipy.signal import resample_poly

from ectopy.databases import AAMI_CLASSES, DS1, read_lead
from ectopy.evaluation.scoring import LEARNING_PERIOD_S
from ectopy_training.methods import Run, Trained
from ectopy_training.papers.examples import (
    Examples,
    aami_symbols,
    draw_by_class,
    gather,
    hold_out,
    read_beats,
)
from ectopy_training.papers.fitting import Fit
from ectopy_training.papers.layers import Tensor, batch_norm
from ectopy_training.papers.protocols import Protocol, Split, records_of, train_and_test
from ectopy_training.papers.segments import segment
from ectopy_training.settings import require_at_least

CLASSES = tuple(AAMI_CLASSES)
DOWNSAMPLING = 3
COMMON_BEATS = 75  # Of each of N, S and V. Every F and Q of the 100 series joins them.
ATTENTION_REDUCTION = 4
_L2 = 1e-4


@dataclass(frozen=True)
class Settings:
    fit: Fit
    validation_beats: int
    protocol: Protocol = "paper"
    attention: bool = True
    normal_weight: float = 1.0
    """Of the common set's normal beats in the loss: 75 of them stand for 20 people's."""

    def __post_init__(self) -> None:
        require_at_least(1, self, "validation_beats")


def train(settings: Settings, run: Run) -> Trained:
    beats = gather(records_of(settings.protocol), lambda record: _cut(record, run), run)
    if settings.protocol != "ds1-ds2":
        split = paper_split(beats, settings.validation_beats, run.rng)
        split = replace(split, train=weigh_common_set(split.train, settings.normal_weight))
    else:
        in_ds1 = np.isin(beats.records, DS1)
        split = Split(*hold_out(beats[in_ds1], settings.validation_beats, run.rng), beats[~in_ds1])
    model = build(split.train, attention=settings.attention)
    return train_and_test(model, CLASSES, split, settings.protocol, settings.fit, run)


def paper_split(beats: Examples, validation_beats: int, rng: np.random.Generator) -> Split:
    """Train on a common set from the 100 series and the first five minutes of the 200 series."""
    in_100_series = _in_100_series(beats)
    counts = [COMMON_BEATS if name in "NSV" else len(beats) for name in CLASSES]
    for_training = beats.times_s < LEARNING_PERIOD_S
    for_training[in_100_series] = draw_by_class(beats[in_100_series], counts, rng)
    test, validation = hold_out(beats[~for_training], validation_beats, rng)
    return Split(beats[for_training], validation, test)


def weigh_common_set(train: Examples, normal_weight: float) -> Examples:
    """Its classes are equal in number, which would teach that these people are mostly ectopic."""
    is_normal = _in_100_series(train) & (train.labels == CLASSES.index("N"))
    return replace(train, weights=np.where(is_normal, normal_weight, 1).astype(np.float32))


def build(train: Examples, *, attention: bool) -> keras.Model:
    """The examples give the inputs' sizes, and the scale of the features."""
    inputs = {name: keras.Input(rows.shape[1:], name=name) for name, rows in train.inputs.items()}
    features = train.inputs["features"]
    standardize = layers.Normalization(mean=features.mean(axis=0), variance=features.var(axis=0))
    branches = [
        standardize(x) if name == "features" else _branch(x, attention)
        for name, x in inputs.items()
    ]
    x = layers.Dense(64, activation="relu", kernel_regularizer=keras.regularizers.L2(_L2))(
        layers.Concatenate()(branches)
    )
    return keras.Model(inputs, layers.Dense(len(CLASSES))(layers.Dropout(0.3)(x)))


def channel_attention(x: Tensor) -> Tensor:
    """The modified module: its shared MLP ends in a ReLU, and nothing follows the sum."""
    channels = x.shape[-1]
    hidden = layers.Dense(channels // ATTENTION_REDUCTION, activation="relu")
    # The bias starts the gate open: a channel whose ReLU starts shut would never learn.
    output = layers.Dense(channels, "relu", bias_initializer=keras.initializers.Constant(0.5))
    pools = (layers.GlobalAveragePooling1D, layers.GlobalMaxPooling1D)
    gate = layers.Add()([output(hidden(pool(keepdims=True)(x))) for pool in pools])
    return layers.Multiply()([x, gate])


def _in_100_series(beats: Examples) -> NDArray[np.bool_]:
    return np.char.startswith(beats.records, "mitdb/1")


def _branch(segments: Tensor, attention: bool) -> Tensor:
    def convolve(x: Tensor, channels: int, stride: int) -> Tensor:
        penalty = keras.regularizers.L2(_L2)
        return layers.Conv1D(
            channels, 5, stride, "same", activation="relu", kernel_regularizer=penalty
        )(x)

    x = layers.Reshape((-1, 1))(segments)
    x = batch_norm()(layers.MaxPooling1D(2)(convolve(x, 8, 1)))
    x = layers.Dropout(0.2)(convolve(x, 16, 2))
    if attention:
        x = channel_attention(convolve(x, 16, 2))
    return layers.Flatten()(x)


def _cut(record: str, run: Run) -> Examples:
    beats = read_beats(record, run)
    millivolts = read_lead(record, "MLII", run.data).millivolts
    # Centred, so that the padding zeros lie near the baseline.
    signal = resample_poly(millivolts - np.median(millivolts), 1, DOWNSAMPLING)
    inputs = segment(signal, np.rint(beats.samples / DOWNSAMPLING).astype(np.int64))
    labels = beats.labels(aami_symbols(name) for name in CLASSES)
    return Examples.of_record(record, inputs, labels, beats.times_s)
