"""Damages a small file of each format. It must be read, or refused in one line.

ECTOPY_FUZZ_ROUNDS sets the number of damaged copies of each.
"""

import io
import json
import os
import random

import edfio
import numpy as np
import pytest
from scipy.io import savemat

from ectopy.errors import EctopyError
from ectopy.readers import open_recording

ROUNDS = int(os.environ.get("ECTOPY_FUZZ_ROUNDS", "25"))
SCRAPS = [
    *(b"", b"\0", b"\0" * 4, b"\xff" * 4, b"\xff\xff\xff\x7f", b"\1", b"\x0e", b"\xee\x80\x80"),
    *(each.encode() for each in ("\n", " ", "-1", "0", "9" * 30, "e400", "nan", "null", "٣")),
    *(each.encode() for each in "\"'[]{}(),;:\t/#.~"),
]


def saved(write, *arguments, **options):
    write(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


@pytest.fixture(scope="module")
def originals(ecg, atc):
    """The files of each format. The first is damaged, and opened."""
    x = np.rint(ecg(130, 3) * 200).astype(np.int16)
    line = ",".join(map(str, x))
    header = {"d": {"column": ["nSeq", "A1"], "sensor": ["ECG"], "sampling rate": 130}}
    rows = "".join(f"{at % 16}\t{value}\t\n" for at, value in enumerate(x))
    packets = [{"time": at / 130, "ecg": x[at : at + 13].tolist()} for at in range(0, len(x), 13)]
    info = "Sampling frequency: 130 Hz\nRow\tSignal\tGain\tBase\tUnits\n1\tII\t200\t0\tmV\n"
    v4 = saved(savemat, {"val": x}, format="4")
    workspace = {"s": {"ecg": x, "unit": "mV"}, "fs": 130}
    return {
        "atc": {"a": atc(x, x)},
        "mat 4": {"a": v4},
        "mat 5": {"a": saved(savemat, workspace)},
        "mat 7": {"a": saved(savemat, workspace, do_compression=True)},
        "info": {"a.info": info.encode(), "a.mat": v4},
        "npy": {"a": saved(np.save, np.array([x, x]))},
        "npz": {"a": saved(np.savez, ecg=x, fs=130)},
        "edf": {"a": edfio.Edf([edfio.EdfSignal(x / 9, 130)], annotations=[]).to_bytes()},
        "wfdb": {
            "a.hea": b"a 1 130 390 1:2:3 4/5/89\na.dat 16 200(0)/mV 12 0 0 0 0 II\n",
            "a.dat": x.tobytes(),
        },
        "line": {"a": f"ecg,{line}".encode()},
        "cells": {"a": ("id,frequency,signal\n" + f'1,130,"[{line}]"\n' * 2).encode()},
        "json": {"a": json.dumps({"fs": "130", "data": packets}).encode()},
        "opensignals": {"a": f"# {json.dumps(header)}\n# EndOfHeader\n{rows}".encode()},
    }


def damage(contents, chance):
    for _ in range(chance.choice([1, 1, 2, 8])):
        at = chance.randrange(min(len(contents), chance.choice([64, 400, 10**6])) + 1)
        scrap = chance.choice([chance.choice(SCRAPS), chance.randbytes(1)])
        removed = chance.choice([len(scrap)] * 6 + [0, 1, 10**6])
        contents = contents[:at] + scrap + contents[at + removed :]
    return contents


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "form",
    [
        "atc",
        "mat 4",
        "mat 5",
        "mat 7",
        "info",
        "npy",
        "npz",
        "edf",
        "wfdb",
        "line",
        "cells",
        "json",
        "opensignals",
    ],
)
def test_a_damaged_file_is_read_or_refused(tmp_path, originals, form):
    for name, contents in originals[form].items():
        (tmp_path / name).write_bytes(contents)
    name, original = next(iter(originals[form].items()))
    assert open_recording(tmp_path / name, fs=130).duration_s == pytest.approx(3, 0.6)
    messages = []
    for seed in range(ROUNDS):
        (tmp_path / name).write_bytes(damage(original, random.Random(f"{form} {seed}")))
        try:
            recording = open_recording(tmp_path / name, fs=130)
            next(recording.sensor_chunks(), None)  # a damaged time may make a gap of weeks
        except EctopyError as error:
            messages.append(str(error))
    assert not [message for message in messages if "\n" in message]
