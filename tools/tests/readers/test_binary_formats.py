import os
from datetime import datetime

import edfio
import numpy as np
import pytest
import wfdb
from scipy.io import savemat

from ectopy.errors import EctopyError
from ectopy.readers import edf, open_recording, wfdb_record
from ectopy.readers.leads import possible_leads
from ectopy.sensor import bmd101, sensor_samples


@pytest.fixture(autouse=True)
def small_reads(monkeypatch):
    monkeypatch.setattr(wfdb_record, "_READ_VALUES", 5001)
    monkeypatch.setattr(edf, "_READ_BYTES", 9000)


def write_wfdb(folder, name, signals, fmt="16", gain=200):
    count = len(signals)
    wfdb.wrsamp(
        name,
        360,
        ["mV"] * count,
        list(signals),
        np.column_stack(list(signals.values())),
        fmt=[fmt] * count,
        adc_gain=[gain] * count,
        baseline=[0] * count,
        write_dir=folder,
    )
    return folder / name


def read_all(path, **options):
    return b"".join(open_recording(path, **options).sensor_chunks())


@pytest.mark.parametrize("suffix", ["", ".hea", ".dat"])
@pytest.mark.parametrize("fmt", ["16", "212", "24", "516"])
def test_wfdb_by_any_of_its_names(tmp_path, ecg, expect_ecg, suffix, fmt):
    folder = tmp_path / "night [1] v1.0"
    folder.mkdir()
    path = write_wfdb(folder, "rec", {"V5": ecg()[::-1], "MLII": ecg()}, fmt)
    recording = expect_ecg(f"{path}{suffix}")
    assert (recording.format, recording.lead, recording.fs) == ("WFDB", "MLII", 360)
    assert recording.duration_s == 30


@pytest.mark.parametrize("lead", ["V5", "v5", "1", 1])
def test_lead_by_name_or_index(tmp_path, ecg, expect_ecg, lead):
    path = write_wfdb(tmp_path, "rec", {"MLII": ecg()[::-1], "V5": ecg()})
    assert expect_ecg(path, lead=lead).lead == "V5"


@pytest.mark.parametrize("lead", ["V1", "2", -1, "", "²"])
def test_an_unknown_lead_lists_the_known(tmp_path, ecg, lead):
    path = write_wfdb(tmp_path, "rec", {"MLII": ecg(), "V5": ecg()})
    with pytest.raises(EctopyError, match=r"no lead .*--lead takes 0 \(MLII\), 1 \(V5\)"):
        open_recording(path, lead)


@pytest.mark.parametrize(
    ("names", "chosen"),
    [
        (["I", "II", "III"], "II"),
        (["III", "ECG II"], "ECG II"),
        (["Lead_I (mV)", "Lead_II (mV)"], "Lead_II (mV)"),
        (["EEG Fpz-Cz", "Resp", "EKG"], "EKG"),
        (["ABP", "PLETH", "V"], "V"),
        (["ECG HR", "leads off", "ecg2"], "ecg2"),
        (["RESP", "ch2", "ch3"], "ch2"),
    ],
)
def test_default_lead(names, chosen):
    assert names[possible_leads(names, None)[0]] == chosen


def test_no_ecg_channel_asks_for_a_lead():
    with pytest.raises(EctopyError, match=r"--lead: 0 \(EEG C3\), 1 \(Pleth\)"):
        possible_leads(["EEG C3", "Pleth"], None)


def test_wfdb_gap(tmp_path, ecg, expect_ecg):
    signal = ecg().copy()
    signal[round(10.5 * 360) : round(13.5 * 360)] = np.nan
    signal[7000] = np.nan
    expect_ecg(write_wfdb(tmp_path, "rec", {"II": signal}), gaps=[(10.5, 13.5)])


def test_segments_with_different_gains(tmp_path, ecg, expect_ecg):
    write_wfdb(tmp_path, "a", {"II": ecg()[:5000]}, gain=200)
    write_wfdb(tmp_path, "b", {"II": ecg()[5000:]}, gain=3000)
    (tmp_path / "rec.hea").write_text("rec/2 1 360 10800\na 5000\nb 5800\n")
    expect_ecg(tmp_path / "rec")


def test_variable_layout_with_a_null_segment_and_a_missing_lead(tmp_path, ecg, expect_ecg):
    write_wfdb(tmp_path, "a", {"II": ecg()[:3780]})
    write_wfdb(tmp_path, "b", {"V": ecg()[:720]})
    write_wfdb(tmp_path, "c", {"II": ecg()[4860:], "V": -ecg()[4860:]}, gain=900)
    signals = "".join(f"~ 0 200/mV 16 0 0 0 0 {name}\n" for name in ("V", "II"))
    (tmp_path / "layout.hea").write_text("layout 2 360 0\n" + signals)
    (tmp_path / "rec.hea").write_text("rec/5 2 360 10800\nlayout 0\na 3780\n~ 360\nb 720\nc 5940\n")
    assert expect_ecg(tmp_path / "rec", gaps=[(10.5, 13.5)]).lead == "II"


def test_mat_signals(tmp_path, ecg, expect_ecg):
    values = np.array([-ecg(500), ecg(500)]) * 1000
    savemat(tmp_path / "A1.mat", {"val": values.astype(np.int16)}, format="4")
    signals = "".join(f"A1.mat 16+24 1000/mV 16 0 0 0 0 {name}\n" for name in ("I", "II"))
    (tmp_path / "A1.hea").write_text("A1 2 500 15000 05-Feb-2020 11:39:16\n" + signals)
    assert expect_ecg(tmp_path / "A1.mat").lead == "II"


def test_several_samples_a_frame(tmp_path, ecg, expect_ecg):
    frames = np.column_stack([np.zeros(1800), ecg(240).reshape(-1, 4) * 200])
    frames.astype("<i2").tofile(tmp_path / "rec.dat")
    (tmp_path / "rec.hea").write_text(
        "rec 2 60 1800\nrec.dat 16 1/mmHg 16 0 0 0 0 ABP\nrec.dat 16x4 200/mV 16 0 0 0 0 II\n"
    )
    assert expect_ecg(tmp_path / "rec").fs == 240


@pytest.mark.parametrize(("fmt", "length"), [("16", ""), ("16", "0"), ("8", "10800")])
def test_records_that_cannot_be_entered_in_the_middle(tmp_path, ecg, expect_ecg, fmt, length):
    counts = np.rint(ecg() * 100)
    stored = np.diff(counts, prepend=0).astype("i1") if fmt == "8" else counts.astype("<i2")
    stored.tofile(tmp_path / "rec.dat")
    (tmp_path / "rec.hea").write_text(f"rec 1 360 {length}\nrec.dat {fmt} 100\n")
    assert expect_ecg(tmp_path / "rec").duration_s == 30


def test_a_csv_beside_a_record_is_read_as_csv(tmp_path, ecg, expect_ecg):
    write_wfdb(tmp_path, "rec", {"II": -ecg()})
    np.savetxt(tmp_path / "rec.csv", ecg())
    expect_ecg(tmp_path / "rec.csv", fs=360)


def test_the_files_own_rate_wins_and_says_so(tmp_path, ecg, expect_ecg):
    recording = expect_ecg(write_wfdb(tmp_path, "rec", {"II": ecg()}), fs=250)
    assert recording.notes == ["--fs 250 was not used, since the file gives its rate as 360 Hz."]


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("", "not a valid WFDB header"),
        ("Hello, world\n", "not a valid WFDB header"),
        ("rec 1 fast 100\nrec.dat 16\n", "line 1, the sampling frequency field, 'fast',"),
        ("# note\nrec 1 360 100\n\nrec.dat sixteen\n", "line 4, the format field, 'sixteen',"),
        ("rec 1 360 100\nrec.dat 16 high\n", "line 2, the gain field"),
        ("rec 1 360 100\nrec.dat\n", "line 2, it has no format field"),
        ("rec 1 360 100\n../rec.dat 16\n", "line 2, the file name field"),
        ("rec 0 360 100\n", "holds no signals"),
        ("rec 2 360 100\nrec.dat 16\n", "does not list the signals"),
        ("rec 1 360 20000\nrec.dat 16\n", "rec.dat is cut short"),
        ("rec 1 360 20000\nrec.dat 212\n", "rec.dat is cut short"),
        ("rec 1 360 100\nrec.dat 99\n", "does not match"),
        ("rec 1 360 100\nother.dat 16\n", "other.dat is missing"),
        ("rec 1 0 100\nrec.dat 16\n", "0 Hz"),
        ("rec 1 360 999999999999\nrec.dat 16\n", "the limit is 60"),
        ("rec/1 1 360 100\nother 100\n", "other.hea is missing"),
        ("rec/1 1 360 100\nrec 100\n", "segments of its own"),
    ],
)
def test_bad_wfdb(tmp_path, header, message):
    (tmp_path / "rec.dat").write_bytes(bytes(20_000))
    (tmp_path / "rec.hea").write_text(header)
    with pytest.raises(EctopyError, match=message):
        read_all(tmp_path / "rec")


@pytest.mark.parametrize(
    ("start", "started"),
    [
        ("12:00:00 01/02/89", datetime(1989, 2, 1, 12)),
        ("9:5:0.5 1/2/2003", datetime(2003, 2, 1, 9, 5, 0, 500_000)),
        ("0:0:0 0/0/0", None),
        ("25:61:00 02/31/1999", None),
        ("13:05", None),
    ],
)
def test_no_date_stops_a_record(tmp_path, ecg, expect_ecg, start, started):
    np.rint(ecg() * 200).astype("<i2").tofile(tmp_path / "rec.dat")
    (tmp_path / "rec.hea").write_text(f"rec 1 360 10800 {start}\nrec.dat 16 200/mV 12 0 0 0 0 II")
    assert expect_ecg(tmp_path / "rec").started == started


def test_a_respelt_header_needs_no_links(tmp_path, ecg, expect_ecg, monkeypatch):
    def refuse(*_):
        raise PermissionError  # as Windows does

    monkeypatch.setattr(os, "symlink", refuse)
    monkeypatch.setattr(os, "link", refuse)
    np.rint(ecg() * 200).astype("<i2").tofile(tmp_path / "Zoë.1.dat")
    header = "\ufeffZoë.1 1 360.0 10800\r\nZoë.1.dat 16 200.0(0)/µV 16 0 1.5 0.0 0 II\r\n\x1a"
    (tmp_path / "Zoë.1.hea").write_bytes(header.encode())
    recording = expect_ecg(tmp_path / "Zoë.1.dat")
    assert (recording.lead, recording.channel.millivolts_per_unit) == ("II", 0.001)


def make_edf(ecg, bdf=False, **options):
    file, signal = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
    signals = [
        signal(ecg(200)[::-1], 200, label="EEG C3"),
        signal(ecg(256), 256, label="ECG", physical_dimension="mV"),
        signal(np.arange(30.0), 1, label="SpO2"),
    ]
    return file(signals, **options).to_bytes()


@pytest.mark.parametrize("form", ["EDF", "EDF+", "BDF", "BDF+"])
def test_edf(tmp_path, ecg, expect_ecg, form):
    annotations = [edfio.EdfAnnotation(1, None, "start")] if "+" in form else None
    started = datetime(2024, 3, 1, 22, 15)
    contents = make_edf(
        ecg,
        "B" in form,
        annotations=annotations,
        recording=edfio.Recording(startdate=started.date()),
        starttime=started.time(),
    )
    (tmp_path / "night.rec").write_bytes(contents)
    recording = expect_ecg(tmp_path / "night.rec")
    assert (recording.format, recording.lead, recording.fs) == (form, "ECG", 256)
    assert recording.started == started


def test_discontinuous_edf_keeps_its_times(tmp_path, ecg, expect_ecg):
    contents = make_edf(ecg, annotations=[], data_record_duration=1).replace(b"EDF+C", b"EDF+D")
    size = (len(contents) - 1280) // 30
    (tmp_path / "d.edf").write_bytes(contents[: 1280 + 10 * size] + contents[1280 + 14 * size :])
    assert expect_ecg(tmp_path / "d.edf", gaps=[(10, 14)]).duration_s == 30


@pytest.mark.parametrize(
    ("version", "tail", "notes"),
    [
        (b"1       ", b"", ["The EDF version field is '1' rather than '0'."]),
        (b"        ", b"", ["The EDF version field is blank rather than '0'."]),
        (b"0\0\0\0\0\0\0\0", b"", []),
        (b"0       ", b"\r\n", ["Bytes after the last data record were ignored: 2."]),
        (b"0       ", bytes(5000), ["Bytes after the last data record were ignored: 5,000."]),
    ],
    ids=["1", "blank", "zero bytes", "line end", "padding"],
)
def test_odd_edf(tmp_path, ecg, expect_ecg, version, tail, notes):
    (tmp_path / "a.edf").write_bytes(version + make_edf(ecg)[8:] + tail)
    assert expect_ecg(tmp_path / "a.edf").notes == notes


def test_a_broken_edf_field_is_named(tmp_path, ecg):
    contents = make_edf(ecg)
    (tmp_path / "a.edf").write_bytes(contents[:244] + b"one     " + contents[252:])
    with pytest.raises(EctopyError, match="its record duration is 'one'"):
        open_recording(tmp_path / "a.edf")


def test_a_cut_edf_is_read_as_far_as_it_goes(tmp_path, ecg, expect_ecg):
    (tmp_path / "cut.edf").write_bytes(make_edf(ecg)[:-100])
    recording = expect_ecg(tmp_path / "cut.edf", seconds=29)
    assert recording.notes == ["The file is cut short: it has 29 of 30 data records."]


def test_a_damaged_edf_header_never_crashes(tmp_path, ecg):
    contents = make_edf(ecg, annotations=[]).replace(b"EDF+C", b"EDF+D")
    refused = 0
    for at in [*range(168, 256, 4), *range(256 + 104 * 4, 256 + 136 * 4, 8), *range(1120, 1152, 8)]:
        for field in (b"x   ", b"0   ", b"-1  ", b"9999", b"nan "):
            (tmp_path / "bad.edf").write_bytes(contents[:at] + field + contents[at + 4 :])
            try:
                read_all(tmp_path / "bad.edf")
            except EctopyError:
                refused += 1
    assert refused > 20


@pytest.mark.parametrize("name", ["capture.bin", "capture.dat", "capture.csv", "capture"])
def test_a_capture_passes_through_untouched(tmp_path, ecg, name):
    contents = b"boot text\r\n\x02\xaa" + bmd101.encode(sensor_samples(ecg(), 360))[3:-2]
    (tmp_path / name).write_bytes(contents)
    assert open_recording(tmp_path / name).format == "BMD101 capture"
    assert read_all(tmp_path / name) == contents


@pytest.mark.parametrize("line_start", ["", "\r\n[12:00:01.500]"])
def test_hex_dump(tmp_path, ecg, line_start):
    contents = bmd101.encode(sensor_samples(ecg(360, 100), 360))
    lines = (line_start + contents[at : at + 50].hex(" ") for at in range(0, len(contents), 50))
    (tmp_path / "dump.txt").write_text(" ".join(lines).upper())
    assert read_all(tmp_path / "dump.txt") == contents


@pytest.mark.parametrize(
    ("name", "contents", "message"),
    [
        ("a.csv", b"", "is empty"),
        ("a.csv", b"%PDF-1.7 ...", "a PDF.*export the samples"),
        ("export.zip", b"PK\x03\x04 apple_health_export", "zip archive; unpack"),
        ("a.xlsx", b"PK\x03\x04 xl/workbook.xml", "save the sheet as CSV"),
        ("a.dat", bytes(range(256)) * 9, "a.hea is missing"),
        ("a.bin", bytes(range(256)) * 9, "not WFDB, EDF"),
        ("a.bin", bytes(999), "not WFDB, EDF"),
        ("export.xml", b'<?xml version="1.0"?>\n' + b"<a>1</a>\n" * 99, "XML or HTML"),
    ],
)
def test_other_files_are_named_for_what_they_are(tmp_path, name, contents, message):
    (tmp_path / name).write_bytes(contents)
    with pytest.raises(EctopyError, match=f"{name}: .*{message}"):
        open_recording(tmp_path / name)


def test_paths_that_are_no_files(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, message in [
        ("", "folder"),
        ("none", "no such"),
        ("pipe", "pipe"),
        ("x" * 300, "long"),
    ]:
        with pytest.raises(EctopyError, match=message):
            open_recording(tmp_path / name)
