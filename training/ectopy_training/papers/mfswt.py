"""The modified frequency slice wavelet transform (MFSWT)."""

import math

import numpy as np

from ectopy_training.papers.examples import Floats

# Below this a spectral peak is baseline wander, not the signal's main component.
_LOWEST_MAIN_HZ = 0.5


def mfswt(signal: Floats, rate_hz: float, frequencies_hz: Floats, columns: int) -> Floats:
    """|W|, with a row for each frequency and `columns` times evenly spaced from the first sample.

    Each row is the inverse transform of the spectrum F under a Gaussian slice at its frequency. In
    bins, the slice's scale at k is δ + sign(∇|F(k)|), where δ is the bin of the largest |F|.
    """
    duration_s = len(signal) / rate_hz
    half = np.fft.rfft(signal, norm="forward")[: (len(signal) + 1) // 2]
    magnitude = np.abs(half)
    lowest = max(2, math.ceil(_LOWEST_MAIN_HZ * duration_s))
    half_scales = lowest + magnitude[lowest:].argmax() + np.sign(np.gradient(magnitude))

    bins = np.arange(1 - len(half), len(half))
    spectrum = np.concatenate([half[:0:-1].conj(), half])
    distances = (bins - frequencies_hz[:, np.newaxis] * duration_s) / half_scales[np.abs(bins)]
    slices = spectrum * np.exp(-0.5 * np.minimum(distances**2, 100))

    # Adding up the bins that are equal modulo `columns` samples the inverse transform exactly.
    slices = np.pad(slices, ((0, 0), (bins[0] % columns, -len(half) % columns)))
    folded = slices.reshape(len(frequencies_hz), -1, columns).sum(axis=1)
    return np.abs(np.fft.ifft(folded, norm="forward"))
