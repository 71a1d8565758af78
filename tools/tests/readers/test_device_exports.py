"""The demo ECG, laid out as devices and their programs lay out their text."""

import json
import re

import numpy as np
import pytest

from ectopy.errors import EctopyError
from ectopy.readers import open_recording
from ectopy.readers.text import json_text, lists

SECONDS = 12
FITBIT = (
    "reading_id,reading_time,wire_id,result_classification,heart_rate,heart_rate_alert,"
    "firmware_version,device_app_version,hardware_version,waveform_samples\n"
    "0f0e,Thu Oct 08 07:15:06 UTC 2020,a1b2,NSR,64,NONE,44.128.4.17,2.9.0,Sense,"
)
WITHINGS = "date,type,frequency,duration,wearposition,signal,doctor_assessment,doctor_name"


def opensignals(*devices, fs=1000):
    header = {
        f"20:16:04:12:01:4{position}": {
            "sensor": sensors,
            "column": ["nSeq", "I1", "I2", *(f"A{at + 1}" for at in range(len(sensors)))],
            "sync interval": 2,
            "time": "9:39:1.0",
            "date": "2017-5-22",
            "position": position,
            "sampling rate": fs,
            "resolution": [4, 1, 1, *[10] * len(sensors)],
        }
        for position, sensors in enumerate(devices)
    }
    return f"# OpenSignals Text File Format\n# {json.dumps(header)}\n# EndOfHeader"


# The lines above the data, a row, the rate, and the lead that should be named.
TABLES = {
    "Arduino, seconds": ("", "{s:.3f},{adc}", 250, "column 2"),
    "Arduino, rounded seconds": ("", "{s:.2f},{adc}", 200, "column 2"),
    "Arduino, spaced": ("", "{s:.3f}, {adc}", 500, "column 2"),
    "Arduino, Unix time": ("", "{unix:.3f},{adc}", 250, "column 2"),
    "Arduino, time last": ("", "{adc},{s:.3f}", 250, "column 1"),
    "Shimmer Consensys": (
        '"sep=\t"\nS_Timestamp_Unix_CAL\tS_Battery_CAL\tS_ECG_EMG_Status1_CAL\t'
        "S_ECG_LA-RA_24BIT_CAL\tS_ECG_LL-RA_24BIT_CAL\tS_ECG_RESP_24BIT_CAL\t\n"
        "ms\tmV\tno_units\tmV\tmV\tmV\t",
        "{unix_ms:.13E}\t{noise:.1f}\t128.0\t{other:.4f}\t{mv:.4f}\t{noise:.3f}\t",
        256,
        "S_ECG_LL-RA_24BIT_CAL (mV)",
    ),
    "Shimmer with dates": (
        '"sep=,"\nS_Timestamp_FormattedUnix_CAL,S_ECG_LA-RA_24BIT_CAL,\n'
        "yyyy/mm/dd hh:mm:ss.000,mV,",
        "{at:%Y/%m/%d %H:%M:%S.%f},{mv:.4f},",
        512,
        "S_ECG_LA-RA_24BIT_CAL (mV)",
    ),
    "Shimmer Capture": (
        "Shimmer\tShimmer\tShimmer\tShimmer\tShimmer\t\n"
        "Timestamp\tTimestamp\tVSenseBatt\tECG LL-RA\tECG LL-RA\t\n"
        "RAW\tCAL\tCAL\tRAW\tCAL\t\nno units\tmSecs\tmVolts\tno units\tmVolts*\t",
        "{us}\t{ms}\t{noise:.1f}\t{adc}\t{mv:.4f}\t",
        250,
        "ECG LL-RA CAL (mVolts)",
    ),
    "rdsamp -pS": (
        "'sample interval','V1','MLII'\n'0.00277778 sec','mV','mV'",
        "{i},{other:.3f},{mv:.3f}",
        360,
        "MLII (mV)",
    ),
    "rdsamp -pS, through a spreadsheet": (
        "\"'MLII'\";\"'sample interval'\"\n\"'mV'\";\"'0,004\N{NO-BREAK SPACE}sec'\"",
        "{uv:.0f};{i}",
        250,
        "MLII (mV)",
    ),
    "rdsamp -pS, tabs": (
        "sample interval\t     V1\t   MLII\n(0.0078125 sec)\t   (mV)\t   (mV)",
        "{i:15}\t{other:7.3f}\t{mv:7.3f}",
        128,
        "MLII (mV)",
    ),
    "rdsamp -p": (
        "   Elapsed time\t     V1\t   MLII\n      (seconds)\t   (mV)\t   (mV)",
        "{s:15.3f}\t{other:7.3f}\t{mv:7.3f}",
        360,
        "MLII (mV)",
    ),
    "rdsamp -p, spaces": (
        "   Elapsed time      V1    MLII\n      (seconds)    (mV)    (mV)",
        "{s:15.3f} {other:7.3f} {mv:7.3f}",
        360,
        "MLII (mV)",
    ),
    "rdsamp -pd": (
        "'Time and date','ABP','ECG1'\n'hh:mm:ss.mmm dd/mm/yyyy','mmHg','mV'",
        "'[{at:%H:%M:%S.%f %d/%m/%Y}]',{noise:.3f},{mv:.3f}",
        250,
        "ECG1 (mV)",
    ),
    "OpenSignals": (
        opensignals(["EMG", "ECGBIT"]),
        "{nibble}\t0\t0\t{noise:.2f}\t{adc}\t",
        1000,
        "A2 (ECGBIT)",
    ),
    "OpenSignals, no sensor named": (
        opensignals(["RAW", "RAW"], fs=100),
        "{nibble}\t0\t0\t{noise:.2f}\t{adc}\t",
        100,
        "A2 (RAW)",
    ),
    "OpenSignals, two devices": (
        opensignals(["EDA"], ["ECG"], fs=200),
        "{i}\t0\t0\t{other:.2f}\t{i}\t0\t0\t{adc}\t",
        200,
        "A1 (ECG)",
    ),
    "OpenBCI": (
        "%OpenBCI Raw EXG Data\n%Number of channels = 2\n%Sample Rate = 250 Hz\n"
        "Sample Index, EXG Channel 0, EXG Channel 1, Accel Channel 0, Timestamp, "
        "Timestamp (Formatted)",
        "{sequence}.0, -187500.02, {uv:.2f}, {noise:.3f}, {unix:.6f}, {at:%Y-%m-%d %H:%M:%S.%f}",
        250,
        "EXG Channel 1",
    ),
    "Zephyr": ("Time,EcgWaveform", "{at:%d/%m/%Y %H:%M:%S.%f},{adc}", 250, "EcgWaveform"),
    "Vernier": (
        '"Latest: Time (s)","Latest: Potential (mV)"',
        "{s:.3f},{mv:.5f}",
        200,
        "Latest: Potential (mV)",
    ),
    "BIOPAC": (
        "rest.acq\n2 msec/sample\n2 channels\nRSP\nVolts\nECG\nmV\nmin\tCH1\tCH2\t\n\t6000\t6000\t",
        "{minutes:.6g}\t{noise:.3f}\t{mv:.4f}\t",
        500,
        "ECG (mV)",
    ),
    "LabChart": (
        "Interval=\t0.0025 s\nExcelDateTime=\t4.3e+004\t01/03/2024 10:00:00\n"
        "TimeFormat=\tStartOfBlock\nDateFormat=\t\nChannelTitle=\tPulse\tECG\n"
        "Range=\t10.000 V\t2.000 mV",
        "{s:.4f}\t{noise:.3f}\t{mv:.4f}",
        400,
        "ECG",
    ),
}


@pytest.mark.parametrize(("title", "template", "fs", "lead"), TABLES.values(), ids=TABLES)
def test_tables(save, rows, expect_ecg, title, template, fs, lead):
    recording = expect_ecg(save(title, rows(template, fs, seconds=SECONDS)), seconds=SECONDS)
    assert (recording.lead, recording.fs, recording.notes) == (lead, fs, [])


@pytest.mark.parametrize(("layout", "lead"), [("rdsamp -pS", "MLII"), ("OpenSignals", "A2")])
def test_a_lead_is_found_by_its_name_in_the_header(save, rows, layout, lead):
    title, template, fs, full_name = TABLES[layout]
    assert open_recording(save(title, rows(template, fs, seconds=2)), lead).lead == full_name


@pytest.fixture
def samples(rows):
    return lambda separator, fs=250, cell="{uv:.0f}": separator.join(rows(cell, fs, None, SECONDS))


@pytest.mark.parametrize(
    ("template", "separator"),
    [
        ("{}", ","),
        ("{},", ", "),
        ("{}", " "),
        ("{}", ";"),
        ("{}", "\t"),
        ("[{}]", ", "),
        ("[{}]", ",\n  "),
        ('"{}"', ","),
        ("ecg,{}", ","),
        ("Jane Roe,2024-03-01,{}", ","),
        ("ecg = [{}];", " "),
        ("const int16_t ecg[] = {{\n{}\n}};", ", "),
    ],
)
def test_one_list_of_samples(save, samples, expect_ecg, template, separator):
    path = save(template.format(samples(separator)))
    with pytest.raises(EctopyError, match="--fs"):
        open_recording(path)
    recording = expect_ecg(path, seconds=SECONDS, fs=250)
    assert recording.notes == []
    assert "Jane" not in recording.lead


def test_a_line_of_decimal_commas(save, samples, expect_ecg):
    expect_ecg(save(samples(";", cell="{mv:.3f}").replace(".", ",")), seconds=SECONDS, fs=250)


def test_a_line_for_the_times_and_one_for_each_channel(save, samples, expect_ecg):
    path = save(samples(",", cell=cell) for cell in ("{s:.3f}", "{noise:.2f}", "{mv:.3f}"))
    assert expect_ecg(path, seconds=SECONDS).lead == "row 3"


@pytest.mark.parametrize(("cell", "separator"), [("[{}]", "  "), ('"[{}]"', ", "), ("[{}]", ", ")])
def test_fitbit(save, samples, expect_ecg, cell, separator):
    path = save(FITBIT + cell.format(samples(separator)))
    recording = expect_ecg(path, seconds=SECONDS)
    assert (recording.format, recording.lead) == ("Fitbit export", "waveform_samples")
    assert recording.notes == ["The file gives no rate, so 250 Hz was assumed; --fs sets it."]
    assert open_recording(path, fs=260).fs == 260


def test_fitbit_with_its_columns_renamed_and_moved(save, samples, expect_ecg):
    path = save("Waveform Samples,Heart Rate", f"[{samples(' ')}],64")
    assert expect_ecg(path, seconds=SECONDS).format == "Fitbit export"


@pytest.mark.parametrize("count", [1, 2, 12])
def test_withings(save, samples, expect_ecg, count):
    row = '2024-03-01T12:00:00+01:00,"Electro\ncardiogram",{},12,1,"{}",,'
    later = [row.format(500, samples(",", 500))] * (count - 1)
    path = save(WITHINGS, row.format(300, samples(",", 300)), later)
    recording = expect_ecg(path, seconds=SECONDS)
    assert (recording.format, recording.fs) == ("Withings export", 300)
    if later:
        assert re.match(f"The file holds {count} recordings.* 0 to {count - 1}", *recording.notes)
        assert expect_ecg(path, seconds=SECONDS, lead=count - 1).fs == 500


def test_a_packet_of_samples_on_each_row(save, ecg, expect_ecg):
    packets = np.rint(ecg(200, SECONDS) * 1000).astype(int).reshape(-1, 40).tolist()
    lines = [f'{at * 200},"{packet}"' for at, packet in enumerate(packets)]
    path = save("timestamp_ms,samples", lines[:26], lines[39:])
    assert expect_ecg(path, seconds=SECONDS, gaps=[(5.2, 7.8)]).fs == 200


DOCUMENTS = {
    "Fitbit": lambda uv: {
        "ecgReadings": [
            {"averageHeartRate": 70, "waveformSamples": uv, "samplingFrequencyHz": "250"}
        ],
        "pagination": {"limit": 1},
    },
    "Withings": lambda uv: {"status": 0, "body": {"signal": uv, "sampling_frequency": 250}},
    "Movesense": lambda uv: {
        "data": [
            {"ecg": {"Timestamp": 9000 + 4 * at, "Samples": uv[at : at + 8]}}
            for at in range(0, len(uv), 8)
        ]
    },
    "a record a sample": lambda uv: [{"t": at / 250, "value": each} for at, each in enumerate(uv)],
    "pairs": lambda uv: [[at / 250, each] for at, each in enumerate(uv)],
}


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize("build", DOCUMENTS.values(), ids=DOCUMENTS)
def test_json(save, ecg, expect_ecg, build, indent):
    document = build(np.rint(ecg(250, SECONDS) * 1000).tolist())
    recording = expect_ecg(save(json.dumps(document, indent=indent)), seconds=SECONDS)
    assert (recording.format, recording.fs, recording.notes) == ("JSON", 250, [])


def test_json_with_a_document_a_line(save, rows, expect_ecg):
    lines = rows("{ms},{adc}", 250, seconds=SECONDS)
    lines = ['{{"time": {}, "ecg": {}}}'.format(*line.split(",")) for line in lines]
    assert expect_ecg(save(lines), seconds=SECONDS).lead == "ecg"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"ecg": [1, 2,\n x]}', "broken at line 2, column 2"),
        ('{"ecg": [1, 2, 3]}', "no series of 200 numbers"),
        ('{"ecg": ' + "[" * 100_000, "too deep"),
    ],
    ids=["broken", "short", "deep"],
)
def test_bad_json(save, text, message):
    with pytest.raises(EctopyError, match=message):
        open_recording(save(text), fs=250)


def test_past_the_limit_only_a_single_line_is_read(save, samples, expect_ecg, monkeypatch):
    monkeypatch.setattr(lists, "MAX_BYTES", 1000)
    monkeypatch.setattr(json_text, "MAX_BYTES", 1000)
    monkeypatch.setattr("ectopy.readers.text.lines.BLOCK_CHARS", 5003)
    expect_ecg(save(f"[{samples(', ')}]"), seconds=SECONDS, fs=250)
    for lines in ([samples(",")] * 2, f'{{"ecg": [{samples(",")}]}}'):
        with pytest.raises(EctopyError, match="the limit for"):
            list(open_recording(save(lines), fs=250).sensor_chunks())


@pytest.mark.parametrize(
    ("wrong", "leap_s", "note"),
    [
        (slice(700, 703), 1e8, "3, in lines 702 to 704"),
        (slice(700, 701), -5e8, "1, in line 702"),
        (slice(730, 803), 40, "73, in lines 732 to 804"),
        (slice(0, 73), -5e8, "73, in lines 2 to 74"),
        (slice(1550, None), 1e8, "10, in lines 1,552 to 1,561"),
        (slice(100, 1300, 200), 1e6, "6, in lines 102 to 1,102"),
    ],
)
def test_a_few_wrong_timestamps(save, rows, expect_ecg, wrong, leap_s, note):
    times = np.arange(130 * SECONDS) / 130
    times[wrong] += leap_s
    path = save("sensor timestamp [ns];ecg [uV]", rows("{ns};{uv:.0f}", 130, times, SECONDS))
    recording = expect_ecg(path, seconds=SECONDS)
    assert recording.fs == 130
    assert recording.notes == [f"Wrong timestamps that were ignored: {note}."]
