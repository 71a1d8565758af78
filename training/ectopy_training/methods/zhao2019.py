"""Zhao et al. 2019: a CNN on the MFSWT of ten seconds says whether they hold a PVC."""

from dataclasses import dataclass, replace

import keras
import numpy as np
import wfdb
from keras import layers
from scipy.ndimage import uniform_filter1d

from ectopy.databases import DS1, DS2, data_folder, read_lead, record_path
from ectopy.errors import EctopyError
from ectopy_training.methods import Run, Trained
from ectopy_training.papers.examples import (
    Examples,
    Floats,
    Inputs,
    aami_symbols,
    gather,
    hold_out,
    read_beats,
)
from ectopy_training.papers.figures import class_figures
from ectopy_training.papers.fitting import Fit, predict
from ectopy_training.papers.mfswt import mfswt
from ectopy_training.papers.protocols import Split, train_and_test
from ectopy_training.settings import require_at_least, require_share

CLASSES = ("other", "V")
WINDOW_S = 10
HIGHEST_HZ = 50
STAGES = 5
CPSC_SAMPLE = tuple(f"cpsc2018/A{number:04}" for number in range(1, 151))
# The challenge's own label, and the SNOMED CT codes that later editions use.
_PVC_DIAGNOSES = {"PVC", "164884008", "427172004", "17338001"}
_SMOOTHING_S = 0.014


@dataclass(frozen=True)
class Settings:
    fit: Fit
    image_height: int
    image_width: int
    channels: int
    hidden_units: int
    dropout: float

    def __post_init__(self) -> None:
        require_at_least(2**STAGES, self, "image_height", "image_width")
        require_at_least(1, self, "channels", "hidden_units")
        require_share(self, "dropout")


def train(settings: Settings, run: Run) -> Trained:
    ds1, ds2 = (gather(records, lambda r: _cut(r, settings, run), run) for records in (DS1, DS2))
    cpsc = None
    if (data_folder(run.data) / "cpsc2018").is_dir():
        cpsc = gather(CPSC_SAMPLE, lambda record: _read_cpsc(record, settings, run), run)
    else:
        run.progress.note(f"There is no cpsc2018 in {data_folder(run.data)}: testing on DS2 alone")

    split = Split(*hold_out(ds1, len(ds1) // 10, run.rng), ds2)
    trained = train_and_test(build(settings), CLASSES, split, "paper", settings.fit, run)
    if cpsc is None:
        return trained
    figures = class_figures(cpsc.labels, predict(trained.model, cpsc, run), CLASSES)
    return replace(
        trained,
        records={**trained.records, "cpsc2018": cpsc.record_names()},
        validation={**trained.validation, "cpsc2018": figures},
    )


def build(settings: Settings) -> keras.Model:
    x = image = keras.Input((settings.image_height, settings.image_width, 1), name="image")
    for stage in range(STAGES):
        x = layers.Conv2D(settings.channels << stage, 3, padding="same", activation="relu")(x)
        x = layers.Dropout(settings.dropout)(layers.MaxPooling2D(2)(x))
    x = layers.Dense(settings.hidden_units, activation="relu")(layers.Flatten()(x))
    return keras.Model({"image": image}, layers.Dense(len(CLASSES))(x))


def _images(windows: Floats, rate_hz: float, settings: Settings) -> Inputs:
    smooth = uniform_filter1d(windows, max(1, round(_SMOOTHING_S * rate_hz)), axis=1)
    smooth -= smooth.mean(axis=1, keepdims=True)
    frequencies_hz = np.linspace(0, HIGHEST_HZ, settings.image_height)
    images = np.array([mfswt(row, rate_hz, frequencies_hz, settings.image_width) for row in smooth])
    images /= images.max(axis=(1, 2), keepdims=True, initial=1e-9)
    return {"image": images[..., np.newaxis].astype(np.float32)}


def _cut(record: str, settings: Settings, run: Run) -> Examples:
    lead, beats = read_lead(record, "MLII", run.data), read_beats(record, run)
    length = round(WINDOW_S * lead.rate_hz)
    count = len(lead.millivolts) // length
    windows = lead.millivolts[: count * length].reshape(count, length)
    pvcs = beats.samples[np.isin(beats.symbols, list(aami_symbols("V")))]
    labels = np.isin(np.arange(count), pvcs // length).astype(np.intp)
    times_s = np.arange(count, dtype=np.float64) * WINDOW_S
    return Examples.of_record(record, _images(windows, lead.rate_hz, settings), labels, times_s)


def _read_cpsc(record: str, settings: Settings, run: Run) -> Examples:
    """The first ten seconds of lead II, under the whole recording's diagnosis."""
    path = record_path(record, run.data, ("hea", "mat"))
    try:
        contents = wfdb.rdrecord(str(path), channel_names=["II"])
        window = contents.p_signal[: round(WINDOW_S * contents.fs), 0]
        (diagnoses,) = (line[3:] for line in contents.comments if line.startswith("Dx:"))
    except (ValueError, IndexError, TypeError, OSError) as error:
        raise EctopyError(f"cannot read lead II and the diagnosis of {path}: {error}") from error
    window = np.pad(window, (0, round(WINDOW_S * contents.fs) - len(window)), "edge")
    has_pvc = not _PVC_DIAGNOSES.isdisjoint(diagnoses.replace(",", " ").split())
    inputs = _images(window[np.newaxis], contents.fs, settings)
    return Examples.of_record(record, inputs, np.array([has_pvc], np.intp), np.zeros(1))
