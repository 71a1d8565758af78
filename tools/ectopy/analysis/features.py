"""What the device's beat network sees of a recording, as arrays to train on."""

import warnings
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ectopy.analysis import chain
from ectopy.analysis.api import Input, open_source
from ectopy.analysis.params import PARAM_NAMES
from ectopy.analysis.result import SENSOR_HZ
from ectopy.labels import check_match, classes_at, read_labels

_WINDOW = (chain.WINDOW_SAMPLES, chain.WINDOW_CHANNELS)


@dataclass(frozen=True, eq=False)
class Features:
    """Each array has a row for each beat that the detector found, false ones included."""

    times_s: NDArray[np.float64]
    windows: NDArray[np.float32] = field(repr=False)  # (beats, samples, channels)
    params: NDArray[np.float32] = field(repr=False)
    param_names: tuple[str, ...] = field(repr=False)
    # N, S, V, F or Q; X where there is no beat; ? where nobody has labelled. None without labels.
    labels: NDArray[np.str_] | None

    def __len__(self) -> int:
        return len(self.times_s)

    @property
    def rows(self) -> NDArray[np.int8]:
        """The same inputs as the device has them, and as `Model.logits` takes them."""
        windows = self.windows.reshape(len(self), _WINDOW[0] * _WINDOW[1])
        return np.asarray(np.rint(np.hstack([windows, self.params]) * chain.FEATURE_ONE), np.int8)


def features(
    source: Input,
    *,
    lead: str | int | None = None,
    fs: float | None = None,
    mains_hz: int | None = None,
) -> Features:
    """The network's inputs for each beat of a file, an opened recording, or one lead in an array.

    The arguments are those of `analyze`, and `mains_hz` is 50 unless given. Labels come from the
    source's annotations or from a file beside it.
    """
    mains_hz = 50 if mains_hz is None else mains_hz
    chain.check_mains(mains_hz)
    recording = open_source(source, lead, fs)
    found = chain.extract(recording.sensor_chunks(), mains_hz=mains_hz)
    times_s = found.samples / SENSOR_HZ
    notes, classes = list(recording.notes), None
    # A text file's stated length is an estimate, which may fall short.
    duration_s = max(recording.duration_s, times_s.max(initial=0))
    if labels := read_labels(recording, duration_s=duration_s):
        notes += [*labels.notes, *check_match(labels, times_s)]
        classes = classes_at(labels, times_s)
    for note in notes:
        warnings.warn(f"{recording.name}: {note}", stacklevel=2)

    windows, params = (
        np.asarray(part / np.float32(chain.FEATURE_ONE), np.float32)
        for part in np.split(found.features, [_WINDOW[0] * _WINDOW[1]], axis=1)
    )
    return Features(times_s, windows.reshape(-1, *_WINDOW), params, PARAM_NAMES, classes)
