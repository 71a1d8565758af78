"""Kardia, MATLAB and NumPy files, made from the demo ECG."""

import pickle
import struct
import tracemalloc
import zipfile
from datetime import datetime

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from ectopy.errors import EctopyError
from ectopy.readers import kardia, matlab_elements, numpy_file, open_recording
from ectopy.sensor import sensor_chunks

SECONDS = 12
INFO = (
    "Source: record mitdb/208  Start: 19:35\n"
    "val has 2 rows (signals) and 4320 columns (samples/signal)\nDuration:     0:12\n"
    "Sampling frequency: 360 Hz  Sampling interval: 0.002777777778 sec\n"
    "Row\tSignal\tGain\tBase\tUnits\n1\tABP\t12.5\t-1605\tmmHg\n2\tECG lead II\t200\t1024\tmV\n\n"
    "To convert from raw units to the physical units shown\nabove, subtract 'base'.\n"
)


def read_all(path, **options):
    return b"".join(open_recording(path, **options).sensor_chunks())


@pytest.fixture
def counts(ecg):
    return lambda fs=360, gain=200: np.rint(ecg(fs, SECONDS) * gain).astype(np.int16)


@pytest.fixture
def noise():
    return np.random.default_rng(0).integers(-300, 300, 360 * SECONDS).astype(np.int16)


def test_kardia(tmp_path, counts, atc, expect_ecg):
    (tmp_path / "a").write_bytes(atc(counts(300, 2000)))
    recording = expect_ecg(tmp_path / "a", seconds=SECONDS)
    assert (recording.format, recording.lead, recording.fs) == ("Kardia ATC", "I", 300)
    assert (recording.started, recording.notes) == (datetime(2024, 3, 1, 22, 15), [])
    assert recording.channel.millivolts_per_unit == 0.0005


def test_kardia_with_six_leads(tmp_path, counts, atc, expect_ecg):
    lead_ii = counts(300, 2000)
    (tmp_path / "a").write_bytes(atc(-lead_ii, lead_ii, *[-lead_ii] * 3, lead_ii))
    assert expect_ecg(tmp_path / "a", seconds=SECONDS).lead == "II"
    assert expect_ecg(tmp_path / "a", seconds=SECONDS, lead="avf").lead == "aVF"


def test_a_damaged_kardia_file_is_read_with_a_note(tmp_path, counts, atc, expect_ecg):
    contents, path = atc(counts(300, 2000)), tmp_path / "a"
    path.write_bytes(contents[:-1] + b"\x7f")
    assert "ecg block fails its checksum" in expect_ecg(path, seconds=SECONDS).notes[0]
    path.write_bytes(contents[:-604])
    assert "cut short in its ecg block" in expect_ecg(path, seconds=SECONDS - 1).notes[0]
    path.write_bytes(contents.replace(b"fmt ", b"what"))
    with pytest.raises(EctopyError, match="no format block"):
        open_recording(path)


@pytest.mark.parametrize("part", ["\t", "   "])
@pytest.mark.parametrize("suffix", [".mat", ".info"])
def test_physionet_matlab_with_its_info(tmp_path, counts, noise, expect_ecg, suffix, part):
    values = np.array([noise, counts() + 1024], np.int16)
    values[1, 1980:2700] = -32_768
    savemat(tmp_path / "208m.mat", {"val": values}, format="4")
    (tmp_path / "208m.info").write_text(INFO.replace("\t", part), newline="\r\n")
    recording = expect_ecg(tmp_path / f"208m{suffix}", seconds=SECONDS, gaps=[(5.5, 7.5)])
    assert (recording.format, recording.lead, recording.fs) == ("MATLAB", "ECG lead II", 360)
    assert (recording.channel.millivolts_per_unit, recording.notes) == (0.005, [])


@pytest.mark.parametrize("options", [{"format": "4"}, {}, {"do_compression": True}])
def test_matlab_alone_needs_the_rate(tmp_path, counts, noise, expect_ecg, options):
    savemat(tmp_path / "a.mat", {"val": np.array([noise, counts()])}, **options)
    with pytest.raises(EctopyError, match="--fs"):
        open_recording(tmp_path / "a.mat")
    assert expect_ecg(tmp_path / "a.mat", seconds=SECONDS, fs=360).lead == "val row 2"


@pytest.mark.parametrize(
    ("build", "lead"),
    [
        (lambda ecg, other: {"ppg": -ecg, "ecg": ecg, "Fs": 360}, "ecg"),
        (lambda ecg, other: {"t": np.arange(len(ecg)) / 360, "a": other, "b": ecg}, "b"),
        (lambda ecg, other: {"ECG": {"sex": "F", "data": ecg, "srate": 360.0}}, "ECG.data"),
        (
            lambda ecg, other: {
                "data": np.column_stack([-ecg, ecg]),
                "labels": ["RSP  ", "ECG A"],
                "isi": 1000 / 360,
                "isi_units": "ms",
            },
            "ECG A",
        ),
    ],
)
def test_matlab_workspaces(tmp_path, counts, noise, expect_ecg, build, lead):
    savemat(tmp_path / "a.mat", build(counts(), noise))
    recording = expect_ecg(tmp_path / "a.mat", seconds=SECONDS)
    assert (recording.lead, recording.notes) == (lead, [])


def test_matlab_7_3(tmp_path, counts, expect_ecg):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["ecg"], file["fs"] = counts()[:, None], [[360.0]]
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    assert expect_ecg(tmp_path / "a.mat", seconds=SECONDS).fs == 360


@pytest.mark.parametrize("kind", [0, 14, 200])
def test_a_type_code_that_would_crash_scipy_is_refused(tmp_path, counts, kind):
    savemat(tmp_path / "a.mat", {"s": {"ecg": counts()}})
    tags = (struct.pack("<2I", each, counts().nbytes) for each in (3, kind))
    (tmp_path / "a.mat").write_bytes((tmp_path / "a.mat").read_bytes().replace(*tags))
    with pytest.raises(EctopyError, match="damaged"):
        open_recording(tmp_path / "a.mat", fs=360)


def test_npz(tmp_path, counts, noise, expect_ecg):
    np.savez_compressed(tmp_path / "a.npz", resp=noise, x=counts(), fs=360, notes=[{}])
    assert expect_ecg(tmp_path / "a.npz", seconds=SECONDS).lead == "x"


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.pkl"])
def test_nothing_is_unpickled(tmp_path, name):
    objects = np.array([Trap(tmp_path / "sprung")] * 300)
    write = {"npy": np.save, "npz": np.savez, "pkl": lambda file, each: pickle.dump(each, file)}
    with (tmp_path / name).open("wb") as file:
        write[name[2:]](file, objects)
    with pytest.raises(EctopyError, match="unsafe to load"):
        open_recording(tmp_path / name, fs=360)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.ones(999, complex), "holds complex128"),
        (np.ones((9, 2, 999)), r"shape \(9, 2, 999\)"),
        (np.ones(20), "no series of 200"),
        (np.ones((1100, 1200), np.int8), "1,100 channels"),
    ],
)
def test_arrays_that_are_no_recording(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(EctopyError, match=message):
        open_recording(tmp_path / "a.npy", fs=360)


def test_a_size_past_the_limit_is_refused_before_anything_is_unpacked(
    tmp_path, counts, atc, monkeypatch
):
    savemat(tmp_path / "a.mat", {"ecg": counts()}, do_compression=True)
    np.savez_compressed(tmp_path / "a.npz", ecg=counts())
    (tmp_path / "a.atc").write_bytes(atc(counts()))
    monkeypatch.setattr(matlab_elements, "MAX_LOADED_BYTES", 8000)
    monkeypatch.setattr(numpy_file, "MAX_LOADED_BYTES", 8000)
    monkeypatch.setattr(kardia, "MAX_BYTES", 8000)
    monkeypatch.setattr("scipy.io.loadmat", None)
    monkeypatch.delattr(zipfile.ZipFile, "open")
    for path in tmp_path.iterdir():
        with pytest.raises(EctopyError, match="the limit for"):
            open_recording(path, fs=360)


@pytest.mark.parametrize("form", ["npy", "mat"])
def test_a_day_long_array_is_not_loaded(tmp_path, ecg, form):
    length, path = 360 * 86_400, tmp_path / "day"
    with path.open("wb") as file:
        if form == "npy":
            header = {"descr": "<f8", "fortran_order": False, "shape": (length,)}
            np.lib.format.write_array_header_1_0(file, header)
        else:
            file.write(struct.pack("<5I", 0, 1, length, 0, 4) + b"val\0")
        end = file.tell() + 8 * length
        file.write(np.tile(ecg(), 40).tobytes())
        file.truncate(end)
    open_recording(path, fs=360)  # imports what it needs
    tracemalloc.start()
    recording = open_recording(path, fs=360)
    next(recording.sensor_chunks())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert recording.duration_s == 86_400
    assert peak < path.stat().st_size / 8


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    form=st.sampled_from(["npy", "npz", "4", "5", "atc"]),
    dtype=st.sampled_from(["<i2", ">i2", "<i4", "<f4", ">f8"]),
    channels=st.integers(1, 4),
    across=st.booleans(),
    order=st.sampled_from("CF"),
    data=st.data(),
)
def test_any_layout_gives_the_bytes_of_the_array_itself(
    tmp_path_factory, ecg, atc, form, dtype, channels, across, order, data
):
    starts = data.draw(st.lists(st.integers(0, 9000), min_size=channels, max_size=channels))
    length, lead = data.draw(st.integers(200, 1500)), data.draw(st.integers(0, channels - 1))
    leads = np.array([np.rint(ecg(360)[at : at + length] * 2000) for at in starts], dtype)
    array = np.array(leads if across else leads.T, order=order)
    path = tmp_path_factory.getbasetemp() / "layout"
    with path.open("wb") as file:
        if form == "atc":
            file.write(atc(*leads))
        elif form in "45":
            savemat(file, {"x": array.astype(array.dtype.newbyteorder("="))}, format=form)
        else:
            (np.save if form == "npy" else np.savez)(file, array)
    assert read_all(path, lead=lead, fs=300) == b"".join(sensor_chunks(leads[lead], 300))
