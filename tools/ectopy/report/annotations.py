"""Beats as a WFDB annotation file, in the MIT format of annot(5).

Written here because `wfdb.wrann` refuses a recording without beats and writes only to a path of
its own choosing.
"""

import struct

import numpy as np

from ectopy.analysis import LABELS, SENSOR_HZ, Analysis

BEAT_CODES = {"N": 1, "S": 9, "V": 5, "Q": 13}
NOTE, SKIP, AUX = 22, 59, 63
LONGEST_STEP = 1023  # that an annotation's own word holds
LONGEST_SKIP = 2**31 - 1


def annotation_bytes(analysis: Analysis, sample_rate_hz: float) -> bytes:
    rate = np.format_float_positional(float(sample_rate_hz), precision=8, trim="-")
    note = f"## time resolution: {rate}".encode()
    data = bytearray(_word(NOTE, 0) + _word(AUX, len(note)) + note + bytes(len(note) % 2))
    data += _skip(-1) + _word(0, 1)  # what readers take as the end of the file's header

    last_sample = max(round(analysis.sample_count * sample_rate_hz / SENSOR_HZ) - 1, 0)
    samples = np.minimum(np.rint(analysis.times_s * sample_rate_hz), last_sample).astype(np.int64)
    steps = np.diff(samples, prepend=0).tolist()
    for step, label in zip(steps, analysis.beats["label"].tolist(), strict=True):
        while step > LONGEST_STEP:
            data += _skip(min(step, LONGEST_SKIP))
            step -= min(step, LONGEST_SKIP)
        data += _word(BEAT_CODES[LABELS[label]], step)
    return bytes(data + _word(0, 0))


def _word(code: int, value: int) -> bytes:
    return struct.pack("<H", code << 10 | value)


def _skip(samples: int) -> bytes:
    return _word(SKIP, 0) + struct.pack("<hH", samples >> 16, samples & 0xFFFF)
