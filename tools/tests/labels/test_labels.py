import edfio
import numpy as np
import pytest
import wfdb
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ectopy import labels
from ectopy.errors import EctopyError
from ectopy.readers import open_recording

FS = 250
TIMES_S = [0.5, 1.252, 2.0, 10.1]
CLASSES = "NVSN"
SIGNAL = np.sin(np.arange(12 * FS) / 10)


@pytest.fixture
def recording(tmp_path):
    wfdb.wrsamp("r", FS, ["mV"], ["II"], SIGNAL[:, None], fmt=["16"], write_dir=tmp_path)
    return open_recording(tmp_path / "r")


@pytest.fixture
def read(recording, tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "given.csv").write_bytes(text.encode(encoding))
        return labels.read_labels(recording, tmp_path / "given.csv", **options)

    return read


def assert_right(found):
    assert found.reference.times_s == pytest.approx(TIMES_S)
    assert "".join(found.reference.classes) == CLASSES


@pytest.mark.parametrize(
    "text",
    [
        "time_s,label,rr_ms\n0.500,N,\n1.252,V,752\n2.000,S,748\n10.100,N,\n",
        "Anna, Monday\r\n\r\nLabel;Time (s)\r\nN;0,5\r\nV;1,252\r\n;\r\nS;2\r\nN;10,1\r\n",
        '"beat","time_ms","type"\n1,500,Normal\n2,"1,252",PVC\n3,"2,000",PAC\n4,"10,100",normal\n',
        "ms;label\n500;N\n600;x\n1.252;V\n1.400;noise\n2.000;S\n10.100;N\n",
        "rr_ms\tsample\tsymbol\n0\t125\tL\n1\t313\tE\n1\t500\tA\n1\t600\t+\n1\t2525\tN\n",
        "0.5 n\n1.252 v\n2 s\n10.1 n",
        "1,0.5,N\n2,1.252,V\n3,2,S\n4,10.1,N\n",
        "  Time  Sample #  Type  Sub\n0:00.500 125 N 0\n0:01.252 313 V 0\n0:02.000 500 a 0\n"
        "0:10.100 2525 N 0\n",
        "t,class\n10.1,N\n0.5,N\n0.5,N\n2,S\n1.252,V\n# checked\nTotal: 4\n",
    ],
)
def test_tables(read, text):
    assert_right(read(text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(read, encoding):
    assert_right(read("Zoë\ntime_s,label\n0.5,N\n1.252,V\n2,S\n10.1,N\n", encoding))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("time_s,label\n", "no beat labels"),
        ("time,ecg\n0,1\n1,2\n", "no beat labels"),
        ("time_s,label\n1,N\n2,Vee\n", r"line 3 has the label 'Vee'"),
        ("time_s,label\n1,0\n2,1\n", r"line 2 has the label '0'"),
        ("time_s,label\n1,N\n2,\n", r"line 3 has the label ''"),
        ("1,Vee\n2,N\n", r"line 1 has the label 'Vee'"),
        ("time_s,label\n1,N\nsoon,V\n", r"line 3 has the time 'soon'"),
        ("#REF!,N\n2,V\n", r"line 1 has the time '#REF!'"),
        ("time_s,label\n1,N\n1,V\n", "both N and V"),
        ("time,label\n500,N\n1252,V\n", r"lasts 12 s.*time_ms or sample"),
    ],
)
def test_bad_tables_name_the_cause(read, text, cause):
    with pytest.raises(EctopyError, match=rf"given\.csv: .*{cause}"):
        read(text)


@settings(derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.lists(st.sampled_from([*'NV[]\n\n,,; "0159.:-e\0', "time_s", "label", "sample"])))
def test_any_text_is_read_or_refused(read, pieces):
    try:
        times_s = read("".join(pieces)).reference.times_s
    except EctopyError:
        return
    assert np.all(np.diff(times_s) > 0)
    assert 0 <= times_s[0] <= times_s[-1] <= 12


def test_places_in_order_of_preference(recording, tmp_path):
    assert labels.read_labels(recording) is None
    with pytest.raises(EctopyError, match=r"put r\.atr or r\.labels\.csv"):
        labels.require_labels(recording)
    (tmp_path / "r.csv").write_text("time,ecg\n0,1\n")
    assert labels.read_labels(recording) is None

    (tmp_path / "r.beats.csv").write_text("time_s,label\n1,N\n")
    assert labels.read_labels(recording).path.name == "r.beats.csv"
    wfdb.wrann("r", "atr", np.array([125, 313, 500, 2525]), list("NVAN"), write_dir=tmp_path)
    assert_right(labels.read_labels(recording))
    (tmp_path / "r.labels.csv").write_text("time_s,label\n1,N\n")
    assert labels.read_labels(recording).path.name == "r.labels.csv"

    assert_right(labels.read_labels(recording, "atr"))
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "r.atr").rename(tmp_path / "elsewhere/r.atr")
    assert_right(labels.read_labels(recording, tmp_path / "elsewhere"))
    with pytest.raises(EctopyError, match="no such file"):
        labels.read_labels(recording, "qrs")


def test_edf_annotations(tmp_path):
    texts = ["N", "Premature ventricular contraction", "PAC", "normal beat", "Lights off"]
    notes = [
        edfio.EdfAnnotation(t, None, text) for t, text in zip([*TIMES_S, 3], texts, strict=True)
    ]
    edfio.Edf([edfio.EdfSignal(SIGNAL, FS, label="ECG")], annotations=notes).write(
        tmp_path / "e.edf"
    )
    found = labels.read_labels(open_recording(tmp_path / "e.edf"))
    assert_right(found)
    assert "'Lights off'" in found.notes[0]


def test_labels_of_a_part_cover_only_that_part(read):
    found = read("time_s,label\n100,N\n101,V\n102,N\n", duration_s=600)
    assert (found.start_s, found.reference.duration_s) == pytest.approx((99.8, 102.2))
    assert "Only 100 to 102 s" in found.notes[0]
    detections_s = np.array([50, 100.1, 100.5, 100.9, 101.02, 102.16, 103])
    assert "".join(labels.classes_at(found, detections_s)) == "?NXXVX?"


def test_labels_that_match_no_beat_are_refused(read):
    found = read("time_s,label\n" + "".join(f"{second},N\n" for second in range(1, 11)))
    beats_s = np.arange(1.0, 11)
    assert labels.check_match(found, beats_s + 0.1) == []
    assert "Only 6 of the 10" in labels.check_match(found, beats_s + 0.4 * (beats_s > 6))[0]
    assert "No beat was found" in labels.check_match(found, beats_s[:0])[0]
    with pytest.raises(EctopyError, match=r"only 0 of the 10 labels.*timed from its start"):
        labels.check_match(found, beats_s + 0.4)
