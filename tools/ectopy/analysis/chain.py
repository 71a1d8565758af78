"""The device's signal chain, run on the host. See docs/signal-chain.md."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ectopy import _signal
from ectopy.analysis.result import BEAT_DTYPE, SENSOR_HZ, STATE_DTYPE, TRACE_HZ, Analysis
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

# BMD101 bytes, or int16 samples at 512 Hz.
Chunk = bytes | bytearray | memoryview | NDArray[np.int16]
TraceSink = Callable[[NDArray[np.int16]], None]

_RECORDED_LOGIT_SCALE = 0.125


@dataclass(frozen=True, eq=False)
class Candidates:
    """What the detector fired on."""

    samples: NDArray[np.int64]
    features: NDArray[np.int8]  # one row for each: the model's whole input


class _Output(NamedTuple):
    beats: bytes
    states: bytes
    trace: bytes
    samples: bytes
    candidates: bytes
    features: bytes


def analyze_stream(
    chunks: Iterable[Chunk],
    model: "Model | None" = None,
    *,
    mains_hz: int = 50,
    on_trace: TraceSink | None = None,
) -> Analysis:
    """Labels the beats with `model`, or with the shipped one.

    `on_trace` is given the filtered ECG piece by piece: 128 Hz, from time zero, without gaps.
    """
    from ectopy.model import Model

    model = model or Model.load()
    model.check_fits_chain()
    analyzer = _start(model.capsule, model.logit_scale, mains_hz, trace=on_trace is not None)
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
    outputs = list(_run(_start(b"", 0, mains_hz, candidates=True), chunks))
    samples = np.frombuffer(bytearray().join(output.candidates for output in outputs), "<i8")
    features = np.frombuffer(bytearray().join(output.features for output in outputs), np.int8)
    return Candidates(samples, features.reshape(-1, FEATURE_BYTES))


def parse_sensor_bytes(data: bytes) -> tuple[NDArray[np.int16], dict[str, int]]:
    """The samples in BMD101 bytes, and the counts of what was dropped and lost."""
    analyzer = _start(b"", 0, 50, samples=True)
    samples = bytearray().join(output.samples for output in _run(analyzer, [data]))
    return np.frombuffer(samples, np.int16), analyzer.counters()


def check_mains(mains_hz: int) -> None:
    if mains_hz not in (50, 60):
        raise EctopyError(f"the mains frequency is 50 or 60 Hz, not {mains_hz}")


def _start(classifier: object, logit_scale: float, mains_hz: int, **keep: bool) -> _signal.Analyzer:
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


def _analyze(
    analyzer: _signal.Analyzer, chunks: Iterable[Chunk], on_trace: TraceSink | None
) -> Analysis:
    beats, states, traced = bytearray(), bytearray(), 0
    for output in _run(analyzer, chunks):
        beats += output.beats
        states += output.states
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
    )
