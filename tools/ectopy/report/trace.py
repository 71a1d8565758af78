"""The filtered ECG, compressed block by block into a temporary file as it streams in.

A block is a raw deflate stream of: a quantization step for each of its segments (16 bits,
little-endian), then the low bytes and then the high bytes of the zigzag-coded 16-bit differences
between its quantized samples. assets/recording.js reads the same format.
"""

import tempfile
import zlib
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ectopy.analysis import TRACE_HZ
from ectopy.errors import EctopyError

SEGMENT_SAMPLES = 2 * TRACE_HZ  # long enough to hold a beat
BLOCK_SEGMENTS = 32
BLOCK_SAMPLES = BLOCK_SEGMENTS * SEGMENT_SAMPLES
MAX_BLOCK_BYTES = BLOCK_SAMPLES * 6 // 8  # six bits a sample bound the size of a noisy day
LEVELS_PER_BEAT = 200  # finer than a strip's pixels
RAW_DEFLATE = -15


class Trace:
    """Collects the ECG for a report: pass `append` as `on_trace`, and close it afterwards."""

    def __init__(self) -> None:
        self._spool = tempfile.SpooledTemporaryFile(max_size=1 << 20)  # noqa: SIM115
        self._offsets = [0]
        self._pending: NDArray[np.int16] = np.zeros(0, np.int16)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __len__(self) -> int:
        return (len(self._offsets) - 1) * BLOCK_SAMPLES + len(self._pending)

    def close(self) -> None:
        self._spool.close()

    def append(self, samples: NDArray[np.int16]) -> None:
        """Adds the next samples, at TRACE_HZ."""
        joined = np.concatenate([self._pending, np.asarray(samples, np.int16)])
        whole = len(joined) - len(joined) % BLOCK_SAMPLES
        try:
            self._spool.seek(self._offsets[-1])
            for block in joined[:whole].reshape(-1, BLOCK_SAMPLES):
                self._offsets.append(self._offsets[-1] + self._spool.write(_compress(block)))
        except OSError as error:
            raise EctopyError(
                f"cannot keep the trace in {tempfile.gettempdir()} ({error.strerror}): "
                "free some space there, or set TMPDIR"
            ) from error
        self._pending = joined[whole:].copy()

    @property
    def block_count(self) -> int:
        return -(-len(self) // BLOCK_SAMPLES)

    def block(self, index: int) -> bytes:
        if index == len(self._offsets) - 1:
            return _compress(self._pending)
        self._spool.seek(self._offsets[index])
        return self._spool.read(self._offsets[index + 1] - self._offsets[index])

    def read(self, start: int, count: int) -> NDArray[np.float64]:
        """Samples as the report shows them; NaN outside the recording."""
        samples = np.full(count, np.nan)
        first, end = max(start, 0), min(start + count, len(self))
        while first < end:
            index, offset = divmod(first, BLOCK_SAMPLES)
            part = _expand(self.block(index))[offset : offset + end - first]
            samples[first - start : first - start + len(part)] = part
            first += len(part)
        return samples


def _compress(samples: NDArray[np.int16]) -> bytes:
    starts = np.arange(0, len(samples), SEGMENT_SAMPLES)
    wide = samples.astype(np.int32)
    swings = np.maximum.reduceat(wide, starts) - np.minimum.reduceat(wide, starts)
    # Each segment has its own step, so that an artefact coarsens nothing but itself. The lower
    # quartile is about a beat's height, and no bits go on the noise of segments below it.
    floor = max(np.sort(swings)[len(swings) // 4], LEVELS_PER_BEAT)
    steps = np.resize(np.maximum(swings, floor) // LEVELS_PER_BEAT, BLOCK_SEGMENTS)
    while len(block := _pack(samples, steps.astype("<u2"))) > MAX_BLOCK_BYTES:
        steps *= 2
    return block


def _pack(samples: NDArray[np.int16], steps: NDArray[np.uint16]) -> bytes:
    levels = np.rint(samples / steps.repeat(SEGMENT_SAMPLES)[: len(samples)]).astype(np.int16)
    differences = np.diff(levels, prepend=np.int16(0))
    zigzag = ((differences << 1) ^ (differences >> 15)).astype("<i2")
    planes = zigzag.view(np.uint8).reshape(-1, 2).T.tobytes()
    # An ECG has no repeated strings worth searching for, and runs are much faster to find.
    packer = zlib.compressobj(wbits=RAW_DEFLATE, strategy=zlib.Z_RLE)
    return packer.compress(steps.tobytes() + planes) + packer.flush()


def _expand(block: bytes) -> NDArray[np.float64]:
    data = zlib.decompress(block, RAW_DEFLATE)
    steps = np.frombuffer(data, "<u2", BLOCK_SEGMENTS)
    low, high = np.frombuffer(data, np.uint8, offset=steps.nbytes).reshape(2, -1).astype(np.int32)
    zigzag = low | high << 8
    levels = np.cumsum((zigzag >> 1) ^ -(zigzag & 1)).astype(np.int16)
    sample_steps: NDArray[np.float64] = steps.repeat(SEGMENT_SAMPLES).astype(np.float64)
    return levels * sample_steps[: len(levels)]
