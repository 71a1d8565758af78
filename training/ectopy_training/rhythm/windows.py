"""The rhythm network's examples: the chain's own four-second windows, labelled from the spans."""

from collections.abc import Iterator

import numpy as np

from ectopy.analysis import SENSOR_HZ, chain
from ectopy_training.examples import Examples, join
from ectopy_training.noise import NoiseBank, log_uniform
from ectopy_training.rhythm import scenes
from ectopy_training.rhythm.scenes import Scene, View
from ectopy_training.rhythm.subjects import FIBRILLATION, TACHYCARDIA, UNSURE, Subject

# A label is an index into the network's classes, or EITHER for a ventricular rhythm of unsure kind.
OTHER, ORGANISED, DISORGANISED, EITHER = range(4)

_WINDOW_S = 4
_MOSTLY, _HARDLY = 0.7, 0.3  # shares of a window; those between are left out

# Places among the parameters, as ect_rhythm_param_t has them, and values of theirs.
_PERIODICITY, _PERIOD, _CANDIDATES, _DOMINANT_MATCH, _PROMINENCE = (
    place - chain.RHYTHM_PARAM_COUNT for place in (4, 5, 15, 19, 23)
)
_PERIODIC = 24  # an autocorrelation of 0.7
_FLUTTER_PERIOD = -34  # 250 a minute
_FAST = 0  # eight candidates
_KEPT_PLAIN = 0.08


def subject_windows(
    subject: Subject, passes: int, noise: NoiseBank, rng: np.random.Generator
) -> Examples:
    parts = [
        label_scene(scene, rng, fast_is_unsure=subject.database == "cudb")
        for _ in range(passes)
        for scene in _scenes(subject, noise, rng)
    ]
    return join(parts) if parts else _no_windows()


def artefact_windows(count: int, noise: NoiseBank, rng: np.random.Generator) -> Examples:
    return join([label_scene(scenes.artefact(20, noise, rng), rng) for _ in range(count)])


def label_scene(
    scene: Scene, rng: np.random.Generator, *, fast_is_unsure: bool = False
) -> Examples:
    """CUDB marks fibrillation alone, so a fast rhythm outside its marks may be a tachycardia."""
    windows = chain.extract_rhythm([scene.samples])
    features, ends_s = windows.features, windows.samples / SENSOR_HZ
    shares = {kind: np.zeros(len(ends_s)) for kind in (TACHYCARDIA, FIBRILLATION, UNSURE)}
    for start_s, end_s, kind in scene.spans:
        overlap_s = np.minimum(ends_s, end_s) - np.maximum(ends_s - _WINDOW_S, start_s)
        shares[kind] += overlap_s.clip(0) / _WINDOW_S
    ventricular = shares[TACHYCARDIA] + shares[FIBRILLATION]

    # The databases draw the line between the two kinds differently, so the waveform must agree.
    organised = (features[:, _PERIODICITY] > _PERIODIC) & (features[:, _PERIOD] > _FLUTTER_PERIOD)
    labels = np.select(
        [
            ventricular < _MOSTLY,
            (shares[TACHYCARDIA] >= _MOSTLY) & organised,
            (shares[FIBRILLATION] >= _MOSTLY) & ~organised,
        ],
        [OTHER, ORGANISED, DISORGANISED],
        EITHER,
    )
    slow = features[:, _CANDIDATES] < _FAST
    familiar = (features[:, _DOMINANT_MATCH] > 40) & (features[:, _PROMINENCE] > 24)
    other = (ventricular + shares[UNSURE] <= _HARDLY) & (slow | familiar | (not fast_is_unsure))
    other &= ~(slow & familiar) | (rng.random(len(labels)) < _KEPT_PLAIN)
    kept = other | ((ventricular >= _MOSTLY) & (shares[UNSURE] <= _HARDLY))
    return Examples(features[kept], labels[kept].astype(np.int8))


def _no_windows() -> Examples:
    return Examples(np.empty((0, chain.RHYTHM_FEATURE_BYTES), np.int8), np.empty(0, np.int8))


def _scenes(subject: Subject, noise: NoiseBank, rng: np.random.Generator) -> Iterator[Scene]:
    """One pass. A long episode counts for more than a short one, but not in proportion."""
    for _ in range(round(np.sqrt(subject.ventricular_s) / 2)):
        yield scenes.vary(_episode(View(subject, rng), rng), noise, rng)

    short = subject.duration_s < 120
    for _ in range(int(rng.random() < 0.12) if short else 4):
        scene = scenes.vary(View(subject, rng).anywhere(rng.uniform(20, 70)), noise, rng)
        yield scene
        if not scene.spans and rng.random() < 0.4:
            yield scenes.disturb(scene, noise, rng)

    for _ in range(4 * bool(subject.ventricular_s > 30)):  # what follows an episode is unlike rest
        view = View(subject, rng)
        end_s = subject.ventricular_spans[rng.integers(len(subject.ventricular_spans))].end_s
        yield scenes.vary(view.cut(end_s - 10 + rng.exponential(40), 40), noise, rng)

    for aami_class in "VVVNN":
        if train := View(subject, rng).tachycardia(aami_class, rng.uniform(6, 20)):
            yield scenes.vary(train, noise, rng)


def _episode(view: View, rng: np.random.Generator) -> Scene:
    """Part of an episode: as it came, or straight after other rhythm, or with nothing before it."""
    spans = view.subject.ventricular_spans
    weights = np.array([span.end_s - span.start_s for span in spans]) ** 0.75
    span = spans[rng.choice(len(spans), p=weights / weights.sum())]
    duration_s = rng.uniform(12, 50)
    if rng.random() < 0.3:
        lead_in_s = rng.uniform(5, 30)
        return view.cut(span.start_s - lead_in_s, lead_in_s + duration_s)
    body = view.cut(rng.uniform(span.start_s, max(span.end_s - 12, span.start_s)), duration_s)
    if rng.random() < 0.15:
        return body
    lead_in = view.cut(rng.uniform(0, max(spans[0].start_s - 20, 0)), rng.uniform(8, 20))
    if rng.random() < 0.08:  # the ripple of a standstill has the same look
        return lead_in.then(Scene(body.scaled(log_uniform(rng, 0.01, 0.05)).wave))
    return lead_in.then(body.scaled(log_uniform(rng, 0.6, 1.6)))
