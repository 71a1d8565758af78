"""Fits `ectopy_quantize/noise_head.json` to the shipped model's odds that a detection is a beat.

    python quantize/fit_noise_head.py

It needs the databases, and reads no labels. Every fourth person is kept back, to report on."""

import json

import numpy as np
import soxr
from scipy.special import logsumexp
from sklearn.neural_network import MLPRegressor

from ectopy import databases
from ectopy.analysis import chain
from ectopy.model import Model
from ectopy.sensor import sensor_chunks
from ectopy_quantize import noise_head

RATE_HZ = 360
LENGTH = 300 * RATE_HZ
HIDDEN = (24, 8)
ODDS = (-10, 5)  # signal quality makes little of any difference beyond these
TRAINING_LEAD = 1  # of the noise records: lead 0 is in the noise stress test


def variants(record, noises, rng):
    """The ECG clean, under noise that comes and goes, and replaced by noise."""
    lead = databases.read_lead(record)
    ecg = soxr.resample(np.nan_to_num(lead.millivolts), lead.rate_hz, RATE_HZ)

    def piece(signal):
        return signal[(start := rng.integers(len(signal) - LENGTH)) : start + LENGTH]

    def noise():
        signal = piece(noises[rng.integers(len(noises))])
        return signal / np.diff(signal[::8]).std()

    for _ in range(2):
        yield piece(ecg) * rng.choice([-1, 1])
        clean = piece(ecg)
        levels = rng.choice([0, 0.02, 0.05, 0.1, 0.2, 0.4], 30).repeat(LENGTH // 30)
        yield clean + noise() * levels * np.ptp(np.quantile(clean, [0.005, 0.995]))
    yield noise()[: LENGTH // 2]
    yield np.where(rng.random(10).repeat(LENGTH // 10) < 0.6, piece(ecg), noise() / 5)


def examples(records, noises, rng):
    streams = (
        sensor_chunks(signal, RATE_HZ) for each in records for signal in variants(each, noises, rng)
    )
    rows = np.concatenate([chain.extract(stream).features for stream in streams])
    model = Model.load()
    logits = model.logits(rows) * model.logit_scale
    params = rows[:, -chain.PARAM_COUNT :][:, : noise_head.PARAM_COUNT] / np.float32(
        chain.FEATURE_ONE
    )
    return params, (logits[:, 3] - logsumexp(logits[:, :3], axis=1)).clip(*ODDS)


def main():
    rng = np.random.default_rng(0)
    noises = [databases.read_lead(each, TRAINING_LEAD).millivolts for each in databases.NOISE]
    noises.append(rng.normal(size=2 * LENGTH))
    people = [*databases.DS1, *databases.SVDB]
    params, odds = examples([each for each in people if each not in people[::4]], noises, rng)
    network = MLPRegressor(hidden_layer_sizes=HIDDEN, batch_size=512, random_state=0)
    for rate in np.geomspace(0.01, 0.0005, 5):
        network.set_params(learning_rate_init=rate, max_iter=8, warm_start=True).fit(params, odds)

    layers, values = [], params
    for weights, bias in zip(network.coefs_, network.intercepts_, strict=True):
        values = values @ weights + bias
        values = values.clip(0) if len(bias) > 1 else values
        numbers = {
            "weights": weights.T,
            "bias": bias,
            "span": np.quantile(values, [1e-4, 1 - 1e-4]),
        }
        layers.append(
            {name: each.astype(float).round(4).tolist() for name, each in numbers.items()}
        )
    noise_head.PATH.write_text(json.dumps({"layers": layers}) + "\n", encoding="utf-8")

    params, odds = examples(people[::4], noises, rng)
    is_beat, passes = odds < 0, network.predict(params) < 0
    print(f"Of {is_beat.sum():,} beats it keeps {passes[is_beat].mean():.1%}")
    print(f"Of {(~is_beat).sum():,} false detections it drops {1 - passes[~is_beat].mean():.1%}")


if __name__ == "__main__":
    main()
