"""A quick look for heartbeats in a short excerpt, to choose a channel and to check a rate.

It is not the detector, and no beat that it finds reaches a result. It asks whether there are
sharp, two-sided waves that repeat: noise does not repeat, a pulse wave is not sharp, and a counter
or a marker steps only one way.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ectopy.sensor.gaps import ABSURD, Signal, hold

# The figures here are from DS1, SVDB, CinC 2017, CPSC 2018 and NSTDB's noise. Of their excerpts,
# 19 in 20 of ECG score over the first, and three in four of noise under the second.
_CLEAR_SCORE = 0.55
_LEAST_SCORE = 0.3
_MEDIAN_INTERVAL_S = 0.81
_MEDIAN_WIDTH_S = 0.042
_WIDE_S = 0.08  # pulse waves are wider still, and so are a few ECGs

_TRIED_HZ = (125, 250, 500, 1000, 2000, 4000)  # any rate is near enough to one of these
_TOP_HZ = 45  # below both mains frequencies
_HALF_QRS_S = 0.08
_REFRACTORY_S = 0.25
_STRETCH_S = 2.5  # holds a beat
_SPIKE = 4  # times the steepest slope of an R wave
_MIN_BEATS = 4
_MIN_LEVELS = 12
_NEIGHBOURS = 3  # in trigeminy, the third beat on is the first that is alike


@dataclass(frozen=True)
class Survey:
    """Lengths are in samples, so that they hold whatever the rate turns out to be."""

    score: float = 0.0
    interval: float = math.nan  # from beat to beat
    qrs_width: float = math.nan  # of the steep part: some 60% of what a cardiologist measures

    @property
    def holds_beats(self) -> bool:
        return self.score >= _LEAST_SCORE

    @property
    def is_clear(self) -> bool:
        return self.score >= _CLEAR_SCORE

    @property
    def likeliest_hz(self) -> float:
        """The rate at which heart rate and QRS width would be most ordinary."""
        return math.sqrt(self.interval / _MEDIAN_INTERVAL_S * self.qrs_width / _MEDIAN_WIDTH_S)


def survey_beats(values: Signal, fs: float | None = None) -> Survey:
    """With no rate, the survey at whichever rate makes the values most like ECG."""
    missing = ~(np.abs(values) < ABSURD)
    if len(np.unique(values[~missing])) < _MIN_LEVELS:
        return Survey()
    values = hold(values, missing, values[missing.argmin()])
    steps = np.diff(values / np.abs(values).max())
    if steepest := _SPIKE * np.quantile(np.abs(steps), 0.998):  # a spike would ring for seconds
        steps = steps.clip(-steepest, steepest)
    if fs:
        return _survey(steps, fs)
    # Far from the true rate, groups of beats or parts of one can pass for beats.
    surveys = {rate: each for rate in _TRIED_HZ if (each := _survey(steps, rate)).score}
    weights = {
        rate: each.score * math.exp(-(math.log(each.likeliest_hz / rate) ** 2) / 2)
        for rate, each in surveys.items()
    }
    return surveys[max(weights, key=weights.__getitem__)] if surveys else Survey()


def _survey(steps: Signal, fs: float) -> Survey:
    stretch, half = round(_STRETCH_S * fs), round(_HALF_QRS_S * fs)
    if len(steps) < stretch:
        return Survey()
    slope = _low_pass(steps, _TOP_HZ / fs)
    envelope = np.sqrt(_low_pass(slope**2, 1 / half).clip(0))
    tallest = envelope[: len(envelope) // stretch * stretch].reshape(-1, stretch).max(axis=1)
    peaks = _find_peaks(envelope, 0.4 * np.median(tallest), round(_REFRACTORY_S * fs))
    peaks = peaks[(peaks >= half) & (peaks < len(slope) - half)]
    if len(peaks) < _MIN_BEATS:
        return Survey()

    beats = sliding_window_view(slope, 2 * half + 1)[peaks - half]
    beats = beats / np.linalg.norm(beats, axis=1, keepdims=True)
    likeness = np.zeros(len(beats))
    for apart in range(1, _NEIGHBOURS + 1):
        matches = (beats[apart:] * beats[:-apart]).sum(axis=1)
        likeness[apart:] = np.maximum(likeness[apart:], matches)
        likeness[:-apart] = np.maximum(likeness[:-apart], matches)
    rise, fall = beats.max(axis=1), -beats.min(axis=1)
    two_sided = np.median(np.minimum(rise, fall) / np.maximum(rise, fall))
    contrast = 1 - np.quantile(envelope, 0.4) / np.median(envelope[peaks])
    score = contrast * likeness.mean() ** 2 * np.clip(4 * two_sided - 0.6, 0, 1)
    width = _qrs_width(steps, peaks, fs)
    score *= min(_WIDE_S * fs / width, 1) ** 2
    return Survey(float(score), float(np.median(np.diff(peaks))), width)


def _low_pass(values: Signal, top: float) -> Signal:
    """A gain that falls smoothly to nothing at `top`, in cycles a sample."""
    size = 1 << (len(values) - 1).bit_length()
    gain = np.cos(np.pi / 2 * np.minimum(np.fft.rfftfreq(size) / top, 1))
    return np.fft.irfft(np.fft.rfft(values, size) * gain, size)[: len(values)]


def _find_peaks(envelope: Signal, floor: float, apart: int) -> NDArray[np.intp]:
    middle = envelope[1:-1]
    tops = np.flatnonzero((middle > envelope[:-2]) & (middle >= envelope[2:]) & (middle > floor))
    peaks: list[int] = []
    for at in (tops + 1).tolist():
        if not peaks or at - peaks[-1] >= apart:
            peaks.append(at)
        elif envelope[at] > envelope[peaks[-1]]:
            peaks[-1] = at
    return np.array(peaks, np.intp)


def _qrs_width(steps: Signal, peaks: NDArray[np.intp], fs: float) -> float:
    """The time in which the median beat spends the middle 90% of its slope's energy."""
    half = round(1.5 * _HALF_QRS_S * fs)
    slope = np.pad(_low_pass(steps, 2 * _TOP_HZ / fs), half)
    energy = np.cumsum(np.median(sliding_window_view(slope, 2 * half + 1)[peaks], axis=0) ** 2)
    start, end = np.interp([0.05 * energy[-1], 0.95 * energy[-1]], energy, np.arange(len(energy)))
    return max(float(end - start), 1.0)
