"""Sorts every beat of a label into groups of one shape."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ectopy.analysis import LABELS, TRACE_HZ, Analysis
from ectopy.report.trace import BLOCK_SAMPLES, Trace

# Likeness is measured on the QRS and the start of the T wave, clear of the neighbouring beats.
CORE_BEFORE = TRACE_HZ // 10
CORE_LENGTH = CORE_BEFORE + TRACE_HZ // 4
SLACK = TRACE_HZ // 25  # a wide beat's time may lie on any of its peaks
SAME_SHAPE_CORRELATION = 0.9
MOST_SHAPES = 9  # of each label, so that a shape's number is one digit
SAMPLED_BEATS = 400
SMALLEST_SAMPLE_SHARE = 0.02  # rarer shapes are mostly artefacts
ROUNDS = 2  # the second samples what the first left, which finds shapes too rare for the first

Waves = NDArray[np.float32]


@dataclass(frozen=True)
class Likeness:
    """Of each beat of an analysis."""

    shapes: NDArray[np.uint8]  # from 1, the commonest of its label; 0 when it is like none
    shifts: NDArray[np.int8]  # in trace samples, which align it with the rest of its shape
    correlations: NDArray[np.float32]  # with its shape


class _Template(NamedTuple):
    core: Waves  # the mean of some beats, as a unit vector
    label: int
    shape: int  # a shape's first template defines it, and later ones are its variants


def sort_by_shape(analysis: Analysis, trace: Trace) -> Likeness:
    count = len(analysis.beats)
    found = Likeness(np.zeros(count, np.uint8), np.zeros(count, np.int8), np.zeros(count, "f4"))
    starts = np.rint(analysis.times_s * TRACE_HZ).astype(np.int64) - CORE_BEFORE - SLACK
    whole = (starts >= 0) & (starts + CORE_LENGTH + 2 * SLACK <= len(trace))
    labels = np.asarray(analysis.beats["label"], np.intp)
    templates: list[_Template] = []
    # All labels share each pass over the trace, since expanding it takes most of the time.
    for _ in range(ROUNDS):
        if not len(beats := np.flatnonzero(whole & (found.shapes == 0))):
            break
        by_label = [beats[labels[beats] == label] for label in range(len(LABELS))]
        sampled = np.sort(np.concatenate([b[spread(len(b), SAMPLED_BEATS)] for b in by_label]))
        sample = np.concatenate([cores for _, cores in _read_cores(trace, starts[sampled])])
        for label in np.unique(labels[sampled]).tolist():
            _add_templates(sample[labels[sampled] == label], label, templates)
        for part, cores in _read_cores(trace, starts[beats]) if templates else ():
            _match(cores, beats[part], labels[beats[part]], templates, found)
    for label in range(len(LABELS)):
        beats = np.flatnonzero(labels == label)
        sizes = np.bincount(found.shapes[beats], minlength=MOST_SHAPES + 1)[1:]
        ranks = np.argsort(np.argsort(-sizes, kind="stable")) + 1
        found.shapes[beats] = np.append(0, ranks)[found.shapes[beats]]
    return found


def spread(count: int, most: int) -> NDArray[np.intp]:
    """At most `most` indexes, taken evenly."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)


def _match(
    cores: Waves,
    beats: NDArray[np.intp],
    labels: NDArray[np.intp],
    templates: list[_Template],
    found: Likeness,
) -> None:
    names = [(template.label, template.shape) for template in templates]
    template_labels, shapes = np.transpose(names)
    defining = np.array([names.index(name) for name in names])
    means = np.array([template.core for template in templates])
    correlations = np.tensordot(cores, means, axes=(2, 1))  # beat, shift, template
    best = correlations.max(axis=1) * (labels[:, None] == template_labels)
    nearest = best.argmax(axis=1)
    is_alike = best.max(axis=1) >= SAME_SHAPE_CORRELATION
    by_shift = correlations[np.arange(len(cores)), :, defining[nearest]]
    found.shapes[beats] = shapes[nearest] * is_alike
    found.shifts[beats] = (by_shift.argmax(axis=1) - SLACK) * is_alike
    found.correlations[beats] = by_shift.max(axis=1)


def _read_cores(trace: Trace, starts: NDArray[np.int64]) -> Iterator[tuple[slice, Waves]]:
    """A block of the trace at a time: unit vectors, indexed by beat, shift and sample."""
    length = CORE_LENGTH + 2 * SLACK
    edges = np.flatnonzero(np.diff(starts // BLOCK_SAMPLES, prepend=-1, append=-1)).tolist()
    for part in map(slice, edges, edges[1:]):
        offsets = starts[part] - starts[part.start]
        samples = trace.read(int(starts[part.start]), int(offsets[-1]) + length).astype(np.float32)
        waves = sliding_window_view(samples[offsets[:, None] + np.arange(length)], CORE_LENGTH, 1)
        cores = waves - waves.mean(axis=-1, keepdims=True)
        yield part, cores / np.sqrt(np.einsum("bsi,bsi->bs", cores, cores) + 1e-9)[..., None]


def _add_templates(cores: Waves, label: int, templates: list[_Template]) -> None:
    """Groups a sample of beats, each group around the most typical beat that is left."""
    correlation = np.tensordot(cores[:, SLACK], cores, axes=(1, 2))  # leader, beat, shift
    likeness = correlation.max(axis=-1)
    likeness[likeness < SAME_SHAPE_CORRELATION] = 0

    defining = {each.shape: each.core for each in reversed(templates) if each.label == label}
    while len(defining) < MOST_SHAPES and likeness.any():
        leader = int(likeness.sum(axis=1).argmax())
        members = np.flatnonzero(likeness[leader])
        if defining and len(members) < SMALLEST_SAMPLE_SHARE * len(cores):
            break
        total = cores[members, correlation[leader, members].argmax(axis=-1)].sum(axis=0)
        norm = np.linalg.norm(total)
        # Noise keeps single beats from a shape that their mean has. They must not pass for a new
        # one, since several shapes of PVC mean something to a doctor.
        alike = {
            shape: (cores[members] @ core).max(axis=1).sum() / norm
            for shape, core in defining.items()
        }
        shape = max(alike, key=alike.__getitem__, default=0)
        if not shape or alike[shape] < SAME_SHAPE_CORRELATION:
            shape = len(defining) + 1
            defining[shape] = total / norm
        templates.append(_Template(total / norm, label, shape))
        likeness[members] = 0
        likeness[:, members] = 0
