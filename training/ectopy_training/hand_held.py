"""What dry electrodes teach: hand-held recordings of normal rhythm, with one label for the whole.

Their beats are not annotated. But in normal rhythm the beats are alike and evenly spaced, so they
can be tracked through noise, and whatever else the detector fires on is at least no PVC.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from ectopy.analysis import SENSOR_HZ, chain
from ectopy.analysis.params import column
from ectopy.databases import Reference, read_lead
from ectopy.sensor import sensor_samples
from ectopy_training.noise import Wave, filtered, levelled
from ectopy_training.patients import Patient

_QRS_BAND = signal.butter(2, (4, 30), "bandpass", fs=SENSOR_HZ, output="sos")
_QRS_REACH = round(0.1 * SENSOR_HZ)
_FEWEST_BEATS = 8
_SURE_LIKENESS = 0.75
_SURE_SHARE = 0.85  # of the beats, for a track to serve as their labels
_UNEVENNESS_COST = 6.0  # of a likeness of 1, for each squared log of an interval over the median


@dataclass(frozen=True, eq=False)
class HandHeld:
    record: str
    label: str  # normal, af, other or noisy
    samples: NDArray[np.int16]

    @property
    def has_no_pvc(self) -> bool:
        """As far as its label tells. The few PVCs in noisy recordings cannot be read anyway."""
        return self.label in ("normal", "noisy")


@dataclass(frozen=True, eq=False)
class Track:
    """Where the beats of a normal rhythm most likely are, and which of them show plainly."""

    samples: NDArray[np.intp]
    sure: NDArray[np.bool_]


def read_hand_held(record: str, label: str, data: Path | None) -> HandHeld:
    lead = read_lead(record, 0, data)
    return HandHeld(record, label, sensor_samples(lead.millivolts, lead.rate_hz))


def track_recordings(recordings: list[HandHeld]) -> list[tuple[HandHeld, Track]]:
    """Those that can be learnt from."""
    return [(each, track_beats(each.samples)) for each in recordings if each.has_no_pvc]


def track_beats(samples: NDArray[np.int16]) -> Track:
    """Empty if the recording has too few beats of one shape."""
    candidates = chain.extract([samples])
    inside = (candidates.samples > _QRS_REACH) & (candidates.samples < len(samples) - _QRS_REACH)
    dominant = candidates.samples[inside & (column(candidates.features, "is_dominant") > 0)]
    if len(dominant) < _FEWEST_BEATS:
        return Track(np.empty(0, np.intp), np.empty(0, np.bool_))

    band = signal.sosfiltfilt(_QRS_BAND, samples)
    qrs = np.median(band[dominant[:, None] + np.arange(-_QRS_REACH, _QRS_REACH + 1)], axis=0)
    energy = signal.fftconvolve(band**2, np.ones(len(qrs)), "same")
    # 1 for the same shape at the same size.
    likeness = 2 * signal.fftconvolve(band, qrs[::-1], "same") / (energy + qrs @ qrs)
    peaks = signal.find_peaks(likeness, 0.05, distance=_QRS_REACH)[0]
    beats = _evenest_path(peaks, likeness[peaks], float(np.median(np.diff(dominant))))
    return Track(beats, likeness[beats] > _SURE_LIKENESS)


def _evenest_path(
    peaks: NDArray[np.intp], gains: NDArray[np.float64], interval: float
) -> NDArray[np.intp]:
    """The best series of peaks, by dynamic programming as in a musical beat tracker."""
    gaps = (peaks[:, None] - peaks).clip(1) / interval
    costs = _UNEVENNESS_COST * np.log(gaps.clip(max=1.5)) ** 2
    totals, links = gains.copy(), np.full(len(peaks), -1)
    for index in range(1, len(peaks)):
        reached = totals[:index] - costs[index, :index]
        if reached.max() > 0:
            links[index] = reached.argmax()
            totals[index] += reached.max()
    path = [int(totals.argmax())]
    while links[path[-1]] >= 0:
        path.append(int(links[path[-1]]))
    return peaks[path[::-1]]


def sinus_patients(tracked: list[tuple[HandHeld, Track]]) -> list[Patient]:
    """The normal recordings that are tracked without a gap, from their first beat to their last."""
    patients = []
    for recording, track in tracked:
        intervals = np.diff(track.samples)
        if (
            recording.label == "normal"
            and len(intervals) > _FEWEST_BEATS
            and track.sure.mean() > _SURE_SHARE
            and intervals.max() < 1.5 * np.median(intervals)
        ):
            margin = intervals.min() // 2
            start = max(track.samples[0] - margin, 0)
            samples = recording.samples[start : track.samples[-1] + margin]
            times_s = (track.samples - start) / SENSOR_HZ
            reference = Reference(times_s, np.full(len(times_s), "N"), len(samples) / SENSOR_HZ)
            patients.append(Patient(recording.record, (samples,), reference))
    return patients


def finger_noise(tracked: list[tuple[HandHeld, Track]]) -> Wave | None:
    """What the fingers added to these recordings, at its true size."""
    usable = [(each, track) for each, track in tracked if len(track.samples) >= _FEWEST_BEATS]
    waves = [_without_beats(each.samples, track) for each, track in usable]
    return np.concatenate(waves) if waves else None


def _without_beats(samples: NDArray[np.int16], track: Track) -> Wave:
    interval = int(np.median(np.diff(track.samples)))
    offsets = np.arange(-interval * 2 // 5, interval * 3 // 5)
    wave = np.pad(samples.astype(np.float32), interval, "edge")
    places = track.samples[:, None] + interval + offsets
    beat = levelled(np.median(signal.detrend(wave[places], type="constant"), axis=0))
    np.subtract.at(wave, places, np.broadcast_to(beat.astype(np.float32), places.shape))
    noise = filtered(wave[interval:-interval], 0.3, "highpass")
    return np.asarray(noise * signal.windows.tukey(len(noise), 0.01), np.float32)
