"""Bits a sample of uploaded waveform, headers included: python -m benchmarks.compression"""

import lzma
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ectopy import databases
from ectopy.sensor import sensor_samples
from ectopy.uplink import chunks

Samples = NDArray[np.int16]


def as_sensor(record: str) -> Samples:
    lead = databases.read_lead(record)
    return sensor_samples(lead.millivolts, lead.rate_hz)


def with_noise(samples: Samples, counts_rms: float) -> Samples:
    noisy = np.random.default_rng(0).normal(samples, counts_rms)
    return noisy.round().clip(-32768, 32767).astype(np.int16)


def show(name: str, signals: Iterable[Samples]) -> None:
    ours, xz = [], []
    for samples in signals:
        decoded = [chunks.decode(data) for data in chunks.record(samples, boot=1)]
        if not np.array_equal(np.concatenate([chunk.samples for chunk in decoded]), samples):
            raise SystemExit(f"{name}: the samples did not come back")
        size = sum(len(chunk.data) for chunk in decoded if len(chunk.samples))
        ours.append(8 * size / len(samples))
        steps = np.diff(samples[: 60 * 512])
        xz.append(8 * len(lzma.compress(steps.tobytes())) / len(steps))
    print(f"{name:<36}{np.mean(ours):6.2f}{max(ours):7.2f}{np.mean(xz):7.2f}", flush=True)


def main() -> None:
    print(f"{'':<36}  mean  worst  xz of the first minute's differences")
    mitdb = (*databases.DS1, *databases.DS2, *databases.PACED)
    show(f"MIT-BIH, {len(mitdb)} records", map(as_sensor, mitdb))
    for snr_db in (24, 6, -6):
        show(f"Noise stress test, {snr_db} dB", map(as_sensor, databases.NSTDB[snr_db]))
    clean = as_sensor(databases.DS1[0])
    for counts in (10, 100, 1000):
        show(f"{databases.DS1[0]}, white noise of {counts}", [with_noise(clean, counts)])
    show("Full-scale noise", [np.random.default_rng(0).integers(-32768, 32768, 10**6, np.int16)])


if __name__ == "__main__":
    main()
