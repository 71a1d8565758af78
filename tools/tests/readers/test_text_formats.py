import re

import numpy as np
import pytest

from ectopy.errors import EctopyError
from ectopy.readers import open_recording
from ectopy.readers.text import lines as text_lines
from ectopy.sensor import bmd101, sensor_samples

APPLE = {
    "english": 'Name,Jane Roe\nDate of Birth,"Feb 5, 1952"\n'
    "Recorded Date,2020-02-05 09:14:40 -0400\n"
    'Classification,Sinus Rhythm\nSymptoms,\nSoftware Version,1.51\nDevice,"Watch5,4"\n'
    "Sample Rate,513.625 hertz\n\n\nLead,Lead I\nUnit,µV\n\n",
    "german": "Name,Jane Roe\nGeburtstag,05.02.1952\nSoftwareversion,1.13\n"
    "Messrate,513,625\xa0Hertz\n\n\nAbleitung,Ableitung I\nEinheit,µV\n\n",
    "french": 'Nom,Jane Roe\nDate de naissance,"5 févr. 1952"\n'
    'Fréquence d\'échantillonnage,"513,625 hertz"\n\nDérivation,Dérivation I\nUnité,µV\n\n',
    "japanese": "名前,Jane Roe\n生年月日,1952年2月5日\nサンプルレート,513.625ヘルツ\n\n"
    "リード,リードI\n単位,µV\n\n",
    "russian": 'Имя,Jane Roe\nДата рождения,"5 февр. 1952"\n'  # noqa: RUF001
    'Частота,"513,625 герца"\n\nКанал,I\nЕд.,мкВ\n\n',  # noqa: RUF001
}


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(text_lines, "BLOCK_CHARS", 70_001)


def commas(lines):
    return [line.translate(str.maketrans(".,", ",.")) for line in lines]


def without(lines, fs, *gaps):
    return [line for i, line in enumerate(lines) if not any(a <= i / fs < b for a, b in gaps)]


def read_all(path, **options):
    return b"".join(open_recording(path, **options).sensor_chunks())


@pytest.mark.parametrize(
    ("title", "template", "lead"),
    [
        ("time,ecg", "{s:.6f},{mv:.3f}", "ecg"),
        ("", "{s:.3f},{volts:.4e}", "column 2"),
        ("", "{ms},{adc}", "column 2"),
        ("", "{adc}\t{us}", "column 1"),
        ("", "  {s:9.4f}   {mv:7.3f}", "column 2"),
        ("Time (s) ECG (mV)", "{s:.4f} {mv:.3f}", "ECG (mV)"),
        ("timestamp_ms,value", "{ms}, {adc}", "value"),
        ("t|signal", "{unix:.5f}|{uv:.0f}", "signal"),
        ("Time,ECG", "{days:.11f},{uv:.0f}", "ECG"),
        ("time,ecg", "{at:%Y-%m-%dT%H:%M:%S.%f}Z,{mv:.3f}", "ecg"),
        ("time,ecg", "{at:%Y-%m-%d %H:%M:%S.%f}+02:00,{mv:.3f}", "ecg"),
        ("when;ecg", "{at:%d.%m.%Y %H:%M:%S,%f};{uv:.0f}", "ecg"),
        ("when,ecg", "{at:%m/%d/%Y %I:%M:%S.%f %p},{uv:.0f}", "ecg"),
        ("", "{at:%Y-%m-%d %H:%M:%S.%f} {adc}", "column 2"),
        ("date,time,ecg", "{at:%Y-%m-%d,%H:%M:%S.%f},{adc}", "ecg"),
        (",time,V5,MLII", "{i},{s:.4f},{other:.3f},{mv:.3f}", "MLII"),
        ('"time","ecg"', '"{n}","{s:.4f}","{mv:.3f}"', "ecg"),
        ("Patient 7,,\n,,\nt (ms),resp,ch1", "{ms},{noise:.2f},{adc}", "ch1"),
        ("'Elapsed time','MLII'\n'hh:mm:ss.mmm','mV'", "'{at:%M:%S.%f}',{mv:.3f}", "MLII (mV)"),
        ("# time\tecg", "{s:.4f}\t{uv:,.1f}\t", "ecg"),
        ("", "{ms},{sequence},{noise:.3f},1,{adc}", "column 5"),
        ("", "ms:{ms},BPM:72,ECG:{adc}", "ECG"),
        ("", '"{s:.4f},{mv:.3f}"', "column 2"),
        ("", "b'{ms},{adc}\\r\\n'", "column 2"),
        ("", "({s:.4f}, {mv:.3f})", "column 2"),
        ("", "I ({ms}) ecg: {adc}", "ecg"),
        ("", "\x1b[0;32mI ({ms}) ecg: {adc}\x1b[0m", "ecg"),
        ("Sample rate,360.000 Hz\nLead,Lead I\n,", "{mv:.3f}", "Lead I"),
        ('# {"sampling rate": 360, "id": ["a", "b"]}', "{sequence}\t1\t{adc}", "column 3"),
        ("t,s", "{s:.4f},{mv:.3f}", "s"),
        ("ecg_time,ecg_value", "{ms},{adc}", "ecg_value"),
        ("time,ecg", "{at:%d %b %Y %H:%M:%S.%f},{adc}", "ecg"),
        ("# Sampling Rate (Hz):= 360.00", "{adc}", "column 1"),
        ("sample rate: 0.36 kHz\nindex,ecg", "{i},{adc}", "ecg"),
    ],
)
def test_tables_that_tell_their_rate(save, rows, expect_ecg, title, template, lead):
    recording = expect_ecg(save(title, rows(template)))
    assert (recording.lead, recording.fs, recording.notes) == (lead, 360, [])


@pytest.mark.parametrize(
    ("title", "template"),
    [
        ("", "{adc}"),
        ("", "{adc:,}"),
        ("", "{adc},0"),
        ("", ">hr:72\n>ecg:{mv:.3f}"),
        ("ecg,hr", "{mv:.3f},"),
        ("ecg,hr", "{mv:.3f}"),
        ("Starting up", "0,{adc}"),
        ("", "{adc};"),
        ("ecg", "{mv:.3f} mV"),
        ("Jane Roe", "{uv:,.2f}"),
        ("", "ECG value: {adc}"),
        ("", "{i},{adc}"),
        ("time,ecg", "{i},{adc}"),
        ("'sample #','MLII','V5'", "{i},{adc},{other:.2f}"),
        ("time,ecg", "1.7E+18,{adc}"),
    ],
)
def test_tables_that_need_the_rate(save, rows, expect_ecg, title, template):
    path = save(title, rows(template))
    with pytest.raises(EctopyError, match="--fs"):
        open_recording(path)
    recording = expect_ecg(path, fs=360)
    assert recording.notes == []
    assert "Jane" not in recording.lead


@pytest.mark.parametrize(
    ("title", "template"),
    [
        ("Zeit;EKG", "{s:.4f};{mv:.3f}"),
        ("", "{s:.4f} {mv:.3f}"),
        ("", "{ms:,}\t{uv:,.1f}"),
        ("", "{ms};{uv:,.0f}"),
        ("", "{mv:.3f}"),
        ("", "{uv:.2f}"),
        ("ecg", "{uv:.1f}"),
        ("", '"{mv:.3f}"'),
        ("time,ecg", '"{s:.4f}"."{mv:.3f}"'),
    ],
)
def test_decimal_commas(save, rows, expect_ecg, title, template):
    assert expect_ecg(save(title, commas(rows(template))), fs=360).notes == []


@pytest.mark.parametrize("title", ["", "time,ecg"])
def test_commas_in_both_roles_are_refused(save, rows, title):
    with pytest.raises(EctopyError, match="commas serve both"):
        read_all(save(title, commas(rows("{s:.4f}.{mv:.3f}"))), fs=360)


@pytest.mark.parametrize("end", ["\r\n", "\r", "\r\r\n", "\n;\n"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings_and_line_ends(save, rows, expect_ecg, encoding, end):
    path = save("t;ECG µV", rows("{ms};{uv:.0f}", 250, seconds=10), encoding=encoding, end=end)
    assert expect_ecg(path, seconds=10).lead == "ECG µV"


@pytest.mark.parametrize("fs", [125, 128, 256, 490, 512, 950, 1000, 1100, 2000])
def test_whole_milliseconds_at_any_rate(save, rows, expect_ecg, fs):
    recording = expect_ecg(save("ms,ecg", rows("{ms},{adc}", fs, seconds=10)), seconds=10)
    assert (recording.fs, recording.notes) == (fs, [])


def test_whole_seconds(save, rows, expect_ecg):
    times = np.arange(7500) / 250 + 0.4
    assert expect_ecg(save(rows("{at:%H:%M:%S},{adc}", 250, times)), fs=250).notes == []
    assert open_recording(save(rows("{at:%H:%M:%S},{adc}", 250, times))).fs == pytest.approx(
        250, 0.002
    )


@pytest.mark.parametrize("locale", APPLE)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_apple_watch(save, rows, expect_ecg, locale, encoding):
    values = [re.sub(r"\.?0*$", "", line) for line in rows("{uv:.3f}", 513.625)]
    values = values if locale in ("english", "japanese") else commas(values)
    recording = expect_ecg(save(APPLE[locale], values, encoding=encoding))
    assert (recording.format, recording.lead, recording.fs) == ("Apple Watch export", "I", 513.625)
    assert recording.notes == []
    assert not re.search("Jane|1952", repr(recording))


@pytest.mark.parametrize("keep", range(1, 13))
def test_a_damaged_apple_export_never_shows_the_wearer(save, rows, keep):
    path = save(APPLE["english"].split("\n")[:keep], commas(rows("{uv:.3f}", seconds=5)))
    with pytest.raises(EctopyError) as error:
        open_recording(path, "V9", 360)
    assert not re.search("Jane|Roe|1952", str(error.value))


@pytest.mark.parametrize("padding", ["", ",,"])
def test_polar(save, rows, expect_ecg, padding):
    lines = rows("{ns},{mv:.3f}", 130.03)
    lines = [line + (padding if i % 130 else ",61,985") for i, line in enumerate(lines)]
    gaps = [(5.5, 8.5), (20.2, 20.8)]
    path = save("time,ecg,hr,rr", without(lines, 130.03, *gaps))
    recording = expect_ecg(path, gaps=gaps)
    assert (recording.format, recording.lead, recording.fs) == ("Polar log", "ecg", 130.03)


def test_polar_sensor_logger_is_timed_by_the_sensor(save, rows, expect_ecg):
    arrivals = rows("{at:%Y-%m-%dT%H:%M:%S.%f};", 130, np.arange(3900) // 73 * 0.57)
    lines = map(str.__add__, arrivals, rows("{ns};{ms};{uv:.0f}", 130))
    path = save("Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]", lines)
    assert expect_ecg(path).fs == 130


def test_one_stamp_for_each_packet(save, rows, expect_ecg):
    lines = rows("{ns},{uv:.0f}", 130, np.arange(3900) // 73 * 73 / 130)
    del lines[73 * 20 : 73 * 21]
    recording = expect_ecg(save("time,ecg", lines), gaps=[(73 * 20 / 130, 73 * 21 / 130)])
    assert recording.fs == 130


def arrival_times(fs, burst_s, seconds=30):
    """Rows come in bursts, each a little late, and the link stalls once."""
    bursts = np.ceil(np.arange(round(seconds * fs)) / fs / burst_s).astype(int)
    late = np.random.default_rng(3).uniform(0, burst_s / 3, bursts[-1] + 1)
    times = bursts * burst_s + late[bursts]
    return np.where((times > 20) & (times < 21), 21, times)


@pytest.mark.parametrize(
    "template",
    ["{at:%H:%M:%S.%f} -> {adc}", "[{at:%H:%M:%S.%f}] {adc},0", "{at:%H:%M:%S.%f} > ECG:{adc}"],
)
def test_serial_monitor_with_arrival_times(save, rows, expect_ecg, template):
    lines = rows(template, 250, arrival_times(250, 0.033))
    path = save("23:59:49.000 -> rst:0x1 (POWERON_RESET),boot:0x13", lines)
    assert open_recording(path).fs == pytest.approx(250, abs=0.15)
    expect_ecg(path, fs=250)


def test_a_gap_among_arrival_times(save, rows, expect_ecg):
    lines = without(rows("{unix:.3f},{adc}", 250, arrival_times(250, 0.1)), 250, (8.5, 12.5))
    expect_ecg(save(lines), fs=250, gaps=[(8.5, 12.5)], lag_s=0.1)


def test_jittery_stamps_do_not_disturb_even_samples(save, rows, expect_ecg):
    times = np.arange(10_800) / 360 + np.random.default_rng(4).uniform(0, 0.006, 10_800)
    assert expect_ecg(save("time,ecg", rows("{s:.6f},{adc}", times=times))).fs == 360


def test_lost_and_repeated_rows(save, rows, expect_ecg):
    counts = np.random.default_rng(5).choice(3, 10_800, p=[0.02, 0.96, 0.02])
    counts[[0, -1]] = 1
    recording = expect_ecg(save("time,ecg", np.repeat(rows("{s:.6f},{adc}"), counts)))
    assert "unevenly timed" in recording.notes[0]


def test_a_drifting_clock_is_followed(save, rows, decode):
    steps = np.where(np.arange(360 * 100) < 360 * 40, 1 / 360, 1.002 / 360)
    times = np.cumsum(steps)
    path = save("time,ecg", rows("{s:.6f},{adc}", times=times, seconds=100))
    assert len(decode([read_all(path)])[0]) / 512 == pytest.approx(times[-1], abs=0.006)


def test_a_microsecond_counter_may_wrap(save, rows, expect_ecg):
    times = (np.arange(10_800) / 360 - 25) % (2**32 / 1e6)
    expect_ecg(save("micros,ecg", rows("{us},{adc}", times=times)))


@pytest.mark.parametrize(("jump_s", "way"), [(-20, "back"), (7e8, "ahead")])
def test_a_jump_in_time_names_its_line(save, rows, expect_ecg, jump_s, way):
    times = np.arange(10_800) / 360 + np.where(np.arange(10_800) >= 9000, jump_s, 0)
    path = save("time,ecg", rows("{s:.6f},{adc}", times=times))
    with pytest.raises(EctopyError, match=f"jumps {way} .* line 9,002;.* --fs 360"):
        read_all(path)
    assert "read straight over: 1" in expect_ecg(path, fs=360).notes[0]


def test_newest_first_is_refused(save, rows):
    with pytest.raises(EctopyError, match="time runs backwards"):
        open_recording(save("time,ecg", rows("{s:.4f},{adc}")[::-1]), fs=360)


@pytest.mark.parametrize("missing", ["nan", "!", '""', "#N/A"])
def test_missing_samples_keep_their_time(save, rows, expect_ecg, missing):
    lines = rows("{adc}")
    lines[3780:4860] = [missing] * 1080
    assert expect_ecg(save(lines), fs=360, gaps=[(10.5, 13.5)]).notes == []


@pytest.mark.parametrize("template", ["{adc}", "{s:.4f},{adc}", "{at:%H:%M:%S.%f} -> {adc}"])
def test_messages_and_garbled_rows_are_counted(save, rows, expect_ecg, template):
    lines = rows(template)
    lines[2000] = lines[2000][:-2] + "\ufffd7"
    lines[5000:5000] = ["BPM: 72", "", "time,ecg"]
    assert expect_ecg(save(lines, "END"), fs=360).notes == [
        "Lines of text skipped: 3, from line 5,001.",
        "Unreadable rows taken as missing samples: 1, from line 2,001.",
    ]


def test_a_spelling_that_hides_the_r_waves_is_refused(save, rows):
    lines = [f"({line})" if float(line) > 1 else line for line in rows("{mv:.3f}")]
    with pytest.raises(EctopyError, match=r"no readable number.* from line 1\d\d;"):
        read_all(save(lines), fs=360)


@pytest.mark.parametrize("cut", range(1, 12))
def test_lines_cut_at_both_ends_leave_no_spike(save, rows, decode, cut):
    path = save(rows("{unix:.4f},{adc}", seconds=10))
    whole = decode([read_all(path)])[0]
    path.write_bytes(path.read_bytes()[cut:-cut])
    samples = decode([read_all(path)])[0]
    assert len(whole) - len(samples) in (0, 1)
    assert np.abs(samples - whole[: len(samples)]).max() < 300


def test_one_garbled_stamp_is_no_gap(save, rows, expect_ecg):
    lines = rows("{ms},{adc}")
    lines[4000], lines[6000] = lines[4000][3:], "99" + lines[6000]
    expect_ecg(save(lines))


@pytest.mark.parametrize("cell", ["#DIV/0!", "about 5", "", "\N{FULLWIDTH DIGIT ZERO}"])
def test_a_dirty_first_row_is_not_taken_for_the_names(save, rows, expect_ecg, cell):
    path = save("time,I,II", f"0,{cell},{cell}", rows("{ms},{other:.3f},{mv:.3f}")[1:])
    assert expect_ecg(path).lead == "II"


def test_a_totals_row_is_no_sample(save, rows, expect_ecg):
    path = save("time,ecg", rows("{at:%Y-%m-%dT%H:%M:%S.%f},{adc}"), "Total,11059200")
    assert expect_ecg(path).notes == ["Lines of text skipped: 1, from line 10,802."]


def test_spaces_between_thousands(save, rows, expect_ecg):
    lines = [line.replace(",", "\N{NARROW NO-BREAK SPACE}") for line in rows("{ns:,};{uv:,.1f}")]
    assert expect_ecg(save("time;ecg", lines)).notes == []


def test_a_lead_that_is_off_for_most_of_the_start(save, rows):
    lines = rows("{ns},nan")[:9180] + rows("{ns},{adc}")[9180:]
    recording = open_recording(save("time,ecg", lines))
    assert (recording.lead, recording.fs) == ("ecg", 360)


def test_unnamed_leads_are_chosen_aloud(save, rows, expect_ecg):
    path = save(rows("{s:.4f},{noise:.2f},{other:.3f},{mv:.3f}"))
    recording = open_recording(path)
    assert recording.lead == "column 3"
    assert "--lead 2 chooses the next" in recording.notes[0]
    assert expect_ecg(path, lead="2").notes == []


def test_bmd101_text_log_gives_the_captures_bytes(save, ecg):
    samples = sensor_samples(ecg(), 360)
    times = 1775709684.554 + arrival_times(512, 0.06) / 1.01  # the chip's clock is 1% fast
    lines = (
        f"{time:.3f}: {value:6} {97:3} {97:3}" for time, value in zip(times, samples, strict=True)
    )
    recording = open_recording(save("timestamp: ADC HeartRate4s HeartRate30s", lines))
    assert recording.format == "BMD101 text log"
    assert b"".join(recording.sensor_chunks()) == bmd101.encode(samples)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["time,ecg"], "fewer than 50 rows"),
        ([f"Line {n} of a story." for n in range(99)], "--fs|plain numbers|no column"),
        (["x" * 70_000], "line 1 is longer than 65,536"),
        ([",".join(["1"] * 1100)] * 1200, "1,100 channels"),
        (["time,hr", *(f"{n},{60 + n % 7 * 2}" for n in range(99))], r"--lead: 0 \(hr\)"),
        (["time,ecg", *(f"{n / 50},{n % 7 * 3}" for n in range(99))], "a rate of 50 Hz"),
        (["time,ecg", *(f"{n / 360}," for n in range(99))], "ecg has no values"),
        (["time", *map(str, range(99))], "no column holds a signal"),
    ],
)
def test_text_that_is_no_ecg(save, lines, message):
    with pytest.raises(EctopyError, match=message):
        read_all(save(lines))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(30))
def test_mangled_text_is_read_or_refused_but_never_crashes(save, rows, seed):
    random = np.random.default_rng(seed)
    title, template = [
        ("time,ecg,hr", "{s:.4f},{mv:.3f}"),
        ("t;a;b", "{at:%Y-%m-%dT%H:%M:%S.%f};{adc};{uv:,.1f}"),
        ("", "{at:%H:%M:%S.%f} -> ECG:{adc}"),
        ("log", "{unix:.3f}: {adc} 97 97"),
        ("", "{ms}\t{i}\t{adc}"),
        (APPLE["german"], "{uv:.3f}"),
    ][seed % 6]
    lines = [title, *rows(template, seconds=1)]
    scraps = ["", "\n", "\0", '"', ",", ";", "\t", " ", ":", "-", "9" * 30, "e400", "nan", "x", "٣"]
    scrap, column = random.choice(scraps), random.integers(30)
    for at in random.integers(len(lines), size=random.choice([1, 4, 100, 2000])):
        if seed % 5 < 3:
            scrap, column = random.choice(scraps), random.integers(len(lines[at]) + 1)
        lines[at] = lines[at][:column] + scrap + lines[at][column + random.choice([0, 1, 99]) :]
    message = ""
    try:
        assert len(read_all(save(lines), fs=360 if random.integers(2) else None)) > 0
    except EctopyError as error:
        message = str(error)
    assert "\n" not in message
