"""The device's signal chain, run on the host. See docs/signal-chain.md."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ectopy import _signal
from ectopy.analysis.result import (
    BEAT_DTYPE,
    EPISODE_DTYPE,
    SENSOR_HZ,
    STATE_DTYPE,
    TRACE_HZ,
    Analysis,
)
from ectopy.errors import EctopyError

if TYPE_CHECKING:
    from ectopy.model import Model

FEATURE_LAYOUT = _signal.FEATURE_LAYOUT
FEATURE_ONE = _signal.FEATURE_ONE
WINDOW_SAMPLES = _signal.WINDOW_SAMPLES
WINDOW_CHANNELS = _signal.WINDOW_CHANNELS
PARAM_COUNT = _signal.PARAM_COUNT
FEATURE_BYTES = WINDOW_SAMPLES * WINDOW_CHANNELS + PARAM_COUNT
CLASSES = "NSVX"  # X is a candidate that is no beat

RHYTHM_FEATURE_LAYOUT = _signal.RHYTHM_FEATURE_LAYOUT
RHYTHM_WINDOW_SHAPE = (1, _signal.RHYTHM_WINDOW_SAMPLES, _signal.RHYTHM_WINDOW_CHANNELS)
RHYTHM_PARAM_COUNT = _signal.RHYTHM_PARAM_COUNT
RHYTHM_FEATURE_BYTES = RHYTHM_WINDOW_SHAPE[1] * RHYTHM_WINDOW_SHAPE[2] + RHYTHM_PARAM_COUNT
RHYTHM_CLASSES = ("other", "tachycardia", "fibrillation")
IRREGULAR_FEATURE_COUNT = _signal.IRREGULAR_FEATURE_COUNT
IRREGULAR_HIDDEN = _signal.IRREGULAR_HIDDEN

# BMD101 bytes, or int16 samples at 512 Hz.
Chunk = bytes | bytearray | memoryview | NDArray[np.int16]
TraceSink = Callable[[NDArray[np.int16]], None]

_RECORDED_LOGIT_SCALE = 0.125


@dataclass(frozen=True, eq=False)
class Candidates:
    """What a network would be run on, such as the candidates that the detector fired on."""

    samples: NDArray[np.int64]
    features: NDArray[np.int8]  # one row for each: the model's whole input


class _Output(NamedTuple):
    beats: bytes
    states: bytes
    episodes: bytes
    trace: bytes
    samples: bytes
    input_times: bytes
    inputs: bytes


def analyze_stream(
    chunks: Iterable[Chunk],
    model: "Model | None" = None,
    *,
    mains_hz: int = 50,
    on_trace: TraceSink | None = None,
    irregular_weights: bytes | None = None,
) -> Analysis:
    """Labels the beats with `model`, or with the shipped one.

    `on_trace` is given the filtered ECG piece by piece: 128 Hz, from time zero, without gaps.
    `irregular_weights`, an `ect_irregular_weights_t`, stand in for the built-in ones.
    """
    from ectopy.model import Model

    model = model or Model.load()
    model.check_fits_chain()
    options = {"trace": on_trace is not None, "irregular_weights": irregular_weights}
    analyzer = _start(model.capsule, model.logit_scale, mains_hz, **options)
    return _analyze(analyzer, chunks, on_trace)


def analyze_with_logits(
    chunks: Iterable[Chunk], logits: NDArray[np.floating], *, mains_hz: int = 50
) -> Analysis:
    """Labels the beats by a network that has not been exported.

    `logits` holds its output for each candidate that `extract` finds in the same chunks.
    """
    centred = logits - logits.max(axis=1, keepdims=True)
    steps = np.rint(centred / _RECORDED_LOGIT_SCALE + 127).clip(-128, 127).astype(np.int8)
    return _analyze(_start(steps.tobytes(), _RECORDED_LOGIT_SCALE, mains_hz), chunks, None)


def extract(chunks: Iterable[Chunk], *, mains_hz: int = 50) -> Candidates:
    """Every candidate beat, with the features that a model would be given."""
    analyzer = _start(b"", 0, mains_hz, inputs=_signal.KEEP_CANDIDATES)
    return _kept_inputs(analyzer, chunks, FEATURE_BYTES)


def extract_rhythm(chunks: Iterable[Chunk], *, mains_hz: int = 50) -> Candidates:
    """The rhythm network's input for every second, timed by the end of its window."""
    analyzer = _start(b"", 0, mains_hz, inputs=_signal.KEEP_RHYTHM_WINDOWS)
    return _kept_inputs(analyzer, chunks, RHYTHM_FEATURE_BYTES)


def extract_intervals(chunks: Iterable[Chunk], model: "Model", *, mains_hz: int = 50) -> Candidates:
    """The features by which a rhythm is scored as irregular, timed by their last beat."""
    analyzer = _start(model.capsule, model.logit_scale, mains_hz, inputs=_signal.KEEP_INTERVALS)
    return _kept_inputs(analyzer, chunks, IRREGULAR_FEATURE_COUNT)


def parse_sensor_bytes(data: bytes) -> tuple[NDArray[np.int16], dict[str, int]]:
    """The samples in BMD101 bytes, and the counts of what was dropped and lost."""
    analyzer = _start(b"", 0, 50, samples=True)
    samples = bytearray().join(output.samples for output in _run(analyzer, [data]))
    return np.frombuffer(samples, np.int16), analyzer.counters()


def check_mains(mains_hz: int) -> None:
    if mains_hz not in (50, 60):
        raise EctopyError(f"the mains frequency is 50 or 60 Hz, not {mains_hz}")


def _start(classifier: object, logit_scale: float, mains_hz: int, **keep: Any) -> _signal.Analyzer:
    check_mains(mains_hz)
    return _signal.Analyzer(classifier, round(logit_scale * 65536), mains_hz, **keep)


def _run(analyzer: _signal.Analyzer, chunks: Iterable[Chunk]) -> Iterator[_Output]:
    for chunk in chunks:
        if not isinstance(chunk, np.ndarray):
            yield _Output(*analyzer.feed_bytes(chunk))
        elif chunk.dtype == np.int16 and chunk.ndim == 1:
            yield _Output(*analyzer.feed_samples(np.ascontiguousarray(chunk)))
        else:
            raise TypeError(f"samples must be a 1-D int16 array, not {chunk.ndim}-D {chunk.dtype}")
    yield _Output(*analyzer.finish())


def _kept_inputs(analyzer: _signal.Analyzer, chunks: Iterable[Chunk], size: int) -> Candidates:
    outputs = list(_run(analyzer, chunks))
    samples = np.frombuffer(bytearray().join(output.input_times for output in outputs), "<i8")
    inputs = np.frombuffer(bytearray().join(output.inputs for output in outputs), np.int8)
    return Candidates(samples, inputs.reshape(-1, size))


def _analyze(
    analyzer: _signal.Analyzer, chunks: Iterable[Chunk], on_trace: TraceSink | None
) -> Analysis:
    beats, states, episodes, traced = bytearray(), bytearray(), bytearray(), 0
    for output in _run(analyzer, chunks):
        beats += output.beats
        states += output.states
        episodes += output.episodes
        if on_trace and output.trace:
            trace = np.frombuffer(output.trace, np.int16)
            traced += len(trace)
            on_trace(trace)
    untraced = analyzer.now() * TRACE_HZ // SENSOR_HZ - traced
    if on_trace and untraced > 0:
        on_trace(np.zeros(untraced, np.int16))
    return Analysis(
        analyzer.now(),
        np.frombuffer(beats, BEAT_DTYPE),
        np.frombuffer(states, STATE_DTYPE),
        analyzer.counters(),
        np.frombuffer(episodes, EPISODE_DTYPE),
    )
