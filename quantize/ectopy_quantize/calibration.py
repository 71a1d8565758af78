"""The inputs from which an export learns each activation's range."""

from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ectopy.analysis.chain import FEATURE_LAYOUT, extract
from ectopy.errors import EctopyError
from ectopy.model import CALIBRATION, OLDEST_LAYOUT, read_calibration
from ectopy.sensor import sensor_chunks

_VARIANTS = 12
_MOST_ROWS = 6000

_Value = TypeVar("_Value", bound=np.generic)


def _disturbed(
    ecg: NDArray[np.float64], fs: float, rng: np.random.Generator
) -> NDArray[np.float64]:
    """Another lead's shape, steady noise, and bursts of artefact."""
    from scipy.signal import butter, hilbert, sosfilt

    angle = rng.uniform(0, 2 * np.pi)
    signal = np.real(hilbert(ecg - np.median(ecg)) * np.exp(1j * angle))
    size = float(np.ptp(np.quantile(signal, [0.005, 0.995])))
    signal += rng.normal(0, size * rng.uniform(0, 0.03), len(signal))
    band = butter(2, (1, rng.uniform(5, 40)), "bandpass", fs=fs, output="sos")
    artefact = sosfilt(band, rng.normal(size=len(signal)))
    for start in rng.integers(0, len(signal), 12):
        burst = slice(start, start + int(rng.uniform(0.2, 4) * fs))
        signal[burst] += artefact[burst] * size * rng.uniform(0.05, 0.4) / artefact.std()
    return np.asarray(signal)


def demo_features() -> NDArray[np.int8]:
    """What the signal chain makes of seeded variants of the demo ECG, which needs no database."""
    from sleepecg.utils import get_toy_ecg

    ecg, fs = get_toy_ecg()
    rng = np.random.default_rng(0)
    streams = [sensor_chunks(ecg, fs), sensor_chunks(-ecg, fs)]
    # Naming another rate stretches time. The demo's heart beats fast, so most variants are slower.
    for speed in np.geomspace(0.55, 1.25, _VARIANTS - len(streams)):
        streams.append(sensor_chunks(_disturbed(ecg, fs, rng), round(fs * speed)))
    return np.concatenate([extract(stream).features for stream in streams])


def shuffled(rows: NDArray[_Value]) -> NDArray[_Value]:
    """As many as calibration needs, in a seeded order."""
    return np.random.default_rng(0).permutation(rows)[:_MOST_ROWS]


def calibration_features(folder: Path, feature_layout: int) -> NDArray[np.int8]:
    """The folder's own rows if it has any. Layout 0 is for a network that beats do not feed."""
    if feature_layout and not OLDEST_LAYOUT <= feature_layout <= FEATURE_LAYOUT:
        raise EctopyError(
            f"{folder} was trained on feature layout {feature_layout}, and the signal chain "
            f"makes layout {FEATURE_LAYOUT}; train the model again"
        )
    if (folder / CALIBRATION).exists():
        return shuffled(read_calibration(folder / CALIBRATION))
    if feature_layout == 0:
        raise EctopyError(
            f"{folder} has no {CALIBRATION}, and beats do not feed its network; "
            "save some of its int8 inputs there, one to a row"
        )
    return shuffled(demo_features())
