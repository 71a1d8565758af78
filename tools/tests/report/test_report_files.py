import csv
import errno
import json
import os
from dataclasses import replace

import numpy as np
import pytest
import wfdb

from ectopy.analysis import SignalState
from ectopy.analysis.rhythm import EventKind
from ectopy.errors import EctopyError
from ectopy.report import (
    Source,
    document,
    output_stems,
    summary_rows,
    to_document,
    to_json,
    wording,
    write_outputs,
)


def read_annotations(outputs):
    return wfdb.rdann(str(outputs.annotations.with_suffix("")), outputs.annotations.suffix[1:])


def test_the_document_keeps_its_keys(synthesize):
    analysis, _ = synthesize("NNVVN ", states=[(5, SignalState.LEAD_OFF)])
    line = to_json(replace(analysis, counters={"beats": np.int64(5)}), Source("é\n", lead="II"))
    assert line.isascii()
    assert "\n" not in line
    kinds = "run bigeminy trigeminy pause high_rate low_rate ventricular_tachycardia "
    kinds += "ventricular_fibrillation standstill irregular no_beats_seen paced"
    events = dict.fromkeys(kinds.split(), 0)
    expected = {
        "format_version": 1,
        "input": "é\n",
        "lead": "II",
        **dict.fromkeys(["format", "sample_rate_hz", "started", "model", "target"]),
        "notes": [],
        "duration_s": 6,
        "summary": {
            "beats": 5,
            "pvcs": 2,
            "labels": {"N": 3, "S": 0, "V": 2, "Q": 0},
            "pvc_burden_percent": 40,
            "mean_rate_bpm": 60,
            "min_rate_bpm": None,
            "max_rate_bpm": None,
            "hrv": {"intervals": 1, "sdnn_ms": None, "rmssd_ms": None, "pnn50_percent": None},
            "events": {"couplet": 1, **events},
            "unreadable_s": 1,
            "irregular_percent": 0,
            "paced": False,
        },
        "events": [{"kind": "couplet", "start_s": 2.5, "end_s": 3.5, "beats": 2, "rate_bpm": 60}],
        "unreadable": [{"start_s": 5, "end_s": 6, "cause": "lead_off"}],
        "counters": {"beats": 5},
        "beats": [
            {"time_s": i + 0.5, "label": label, "rr_ms": 1000 if i else None}
            for i, label in enumerate("NNVVN")
        ],
    }
    assert json.loads(line) == expected


@pytest.mark.parametrize("count", [0, 1, document.BEATS_AT_ONCE, document.BEATS_AT_ONCE + 1])
def test_the_line_is_the_document(synthesize, count):
    analysis, _ = synthesize("N" * count)
    assert to_json(analysis, Source("a")) == json.dumps(to_document(analysis, Source("a")))


def test_the_terminal_summary(synthesize):
    assert dict(summary_rows(synthesize("NNNVVNNNNN")[0])) == {
        "Duration": "10 s",
        "Beats": "10 (8 N, 2 V)",
        "PVCs": "2 (burden 20.0%)",
        "Heart rate": "60 bpm (60 to 60)",
        "HRV": "RMSSD 0 ms, SDNN 0 ms",
        "Events": "couplet 1",
        "Unreadable": "none",
    }
    assert dict(summary_rows(synthesize("  ")[0]))["Heart rate"] == "unknown"


def test_the_worst_heads_the_terminal_summary(synthesize):
    episodes = [
        (EventKind.IRREGULAR, 0, 20),
        (EventKind.VENTRICULAR_TACHYCARDIA, 20.5, 29.5),
        (EventKind.VENTRICULAR_FIBRILLATION, 30, 40),
        (EventKind.PACED, 0, 5),
    ]
    rows = summary_rows(synthesize("NS" * 10 + "V" * 10 + " " * 10, episodes=episodes)[0])
    assert rows[:3] == [
        ("Warning", "Ventricular fibrillation: 10 s, 0:00:30 from the start"),
        ("Warning", "Ventricular tachycardia: 9 s at 60 bpm, 0:00:20 from the start"),
        ("Caution", wording.PACED_CAUTION),
    ]
    assert ("Irregular", "50.0% of the readable time") in rows
    assert ("HRV", "not given in irregular rhythm") in rows
    assert ("Longest run", "10 beats at 60 bpm, 0:00:20 from the start") in rows
    assert wording.EVENT_NAMES.keys() == set(EventKind)


@pytest.mark.parametrize(
    ("seconds", "text"),
    [
        (0, "0 s"),
        (0.02, "<0.1 s"),
        (2.54, "2.5 s"),
        (59.97, "1 min"),
        (3599.6, "1 h"),
        (86460, "24 h 1 min"),
    ],
)
def test_durations_round_into_the_next_unit(seconds, text):
    assert wording.duration(seconds) == text


@pytest.mark.parametrize(
    ("part", "text"),
    [(0, "0%"), (1, "<0.01%"), (230, "0.23%"), (99_999, ">99.9%"), (100_000, "100%")],
)
def test_a_share_is_never_rounded_to_none_or_all(part, text):
    assert wording.share(part, 100_000) == text


def test_the_burden_is_rounded_once(synthesize):
    rows = dict(summary_rows(synthesize("V" * 124 + "N" * 379 + "Q")[0]))
    assert rows["PVCs"] == "124 (burden 24.7%)"  # of 24.652


@pytest.mark.parametrize("rate_hz", [None, 125, 360, 513.625, np.float64(2000)])
def test_all_files_hold_the_same_beats(synthesize, tmp_path, rate_hz):
    analysis, trace = synthesize("NV" + " " * 600 + "SQN")
    source = Source("=cmd()", sample_rate_hz=rate_hz)
    outputs = write_outputs(tmp_path / "new" / "out", "a", analysis, source, trace)
    assert sorted(outputs.json.parent.iterdir()) == sorted(outputs)

    times_s = [0.5, 1.5, 602.5, 603.5, 604.5]
    assert [beat["time_s"] for beat in json.loads(outputs.json.read_text())["beats"]] == times_s
    annotations = read_annotations(outputs)
    assert annotations.fs == (rate_hz or 512)
    assert annotations.symbol == list("NVSQN")
    assert annotations.sample.tolist() == [round(time_s * annotations.fs) for time_s in times_s]
    assert list(csv.reader(outputs.csv.read_text().splitlines())) == [
        ["time_s", "label", "rr_ms"],
        ["0.500", "N", ""],
        ["1.500", "V", "1000"],
        ["602.500", "S", "65535"],
        ["603.500", "Q", "1000"],
        ["604.500", "N", "1000"],
    ]


@pytest.mark.parametrize("letters", ["", "   "])
def test_no_beats_still_give_files_that_can_be_read(synthesize, tmp_path, letters):
    analysis, trace = synthesize(letters)
    outputs = write_outputs(tmp_path, "a", analysis, Source("a", sample_rate_hz=360), trace)
    annotations = read_annotations(outputs)
    assert (len(annotations.sample), annotations.fs) == (0, 360)
    assert outputs.csv.read_text() == "time_s,label,rr_ms\n"


def test_stems_are_distinct():
    inputs = [
        "a/100",
        "b/100.hea",
        "100-2.csv",
        "ECG.csv",
        "ecg.edf",
        "my ecg (1).v2.csv",
        "..",
        "-",
    ]
    assert output_stems(inputs) == [
        *["100", "100-2", "100-2-2", "ECG", "ecg-2", "my_ecg_1_v2", "recording", "recording-2"]
    ]


@pytest.mark.parametrize(
    "name", ["[a]*?::b.csv", "心電図" * 40, "caf\udce9.txt", "a\nb", ".hidden"]
)
def test_awkward_names_give_files_that_can_be_read(synthesize, tmp_path, name):
    analysis, trace = synthesize("NV")
    outputs = write_outputs(tmp_path, output_stems([name])[0], analysis, Source(name), trace)
    assert read_annotations(outputs).symbol == ["N", "V"]
    assert json.loads(outputs.json.read_text())["input"] == name


def test_a_full_disk_leaves_the_earlier_files_whole(synthesize, tmp_path, monkeypatch):
    outputs = write_outputs(tmp_path, "a", synthesize("NN")[0], Source("a"))
    before = {path: path.read_bytes() for path in outputs}
    room = iter(range(3))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(EctopyError, match="No space left"):
        write_outputs(tmp_path, "a", synthesize("VV")[0], Source("a"))
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_input_is_never_replaced(synthesize, tmp_path):
    capture = tmp_path / "a.ect"
    capture.write_bytes(b"precious")
    with pytest.raises(EctopyError, match="the input itself"):
        write_outputs(tmp_path, "a", synthesize("NN")[0], Source(str(capture)))
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"precious"]


def test_a_file_is_no_folder(synthesize, tmp_path):
    (tmp_path / "out").touch()
    with pytest.raises(EctopyError, match="not a folder"):
        write_outputs(tmp_path / "out", "a", synthesize("NN")[0], Source("a"))
