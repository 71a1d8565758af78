"""An analysis that finds little says why, and what to try."""

import re
import warnings

import edfio
import numpy as np
import pytest
import wfdb

import ectopy

NOISE = np.random.default_rng(0).normal(size=7500) / 10


def analyze(source, **options):
    """The analysis, and its notes as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        analysis = ectopy.analyze(source, **options)
    return analysis, " ".join(str(each.message) for each in caught if each.category is UserWarning)


@pytest.fixture(params=["csv", "edf", "wfdb"])
def write(request, tmp_path):
    """write(**channels), at 250 Hz."""

    def write_channels(**channels):
        path, names, count = tmp_path / "a", list(channels), len(channels)
        table = np.column_stack(list(channels.values()))
        if request.param == "csv":
            np.savetxt(path, table, "%.3f", ",", header=f"Sample rate: 250\n{','.join(names)}")
        elif request.param == "edf":
            signals = [edfio.EdfSignal(each, 250, label=name) for name, each in channels.items()]
            edfio.Edf(signals).write(path)
        else:
            wfdb.wrsamp(
                "a", 250, ["mV"] * count, names, table, fmt=["16"] * count, write_dir=tmp_path
            )
        return path

    return write_channels


def test_a_dead_lead_gives_way_to_one_with_beats(write, ecg):
    analysis, notes = analyze(write(ECG1=NOISE, ECG2=ecg(250)))
    assert len(analysis.beats) > 45
    assert re.search(r"Nothing .* ECG1 was readable.* --lead ECG2", notes)


def test_a_lead_that_was_asked_for_is_kept_and_a_better_one_named(write, ecg):
    _, notes = analyze(write(ECG1=NOISE, ECG2=ecg(250)), lead="ECG1")
    assert "Nothing in ECG1 was readable. ECG2 seems to hold beats: try --lead ECG2." in notes


def test_a_misnamed_channel_is_suggested(write, ecg):
    assert "try --lead EMG" in analyze(write(ECG=NOISE, EMG=ecg(250)))[1]


@pytest.mark.parametrize("place", range(4))
def test_position_does_not_choose(tmp_path, ecg, place):
    phase = np.arange(7500) / 250 * 1.2 % 1
    columns = [NOISE, np.sin(np.pi * phase**0.6) ** 2, np.cumsum(NOISE)]  # noise, pulse, drift
    columns.insert(place, ecg(250))
    np.save(tmp_path / "a.npy", np.column_stack(columns))
    recording = ectopy.open_recording(tmp_path / "a.npy", fs=250)
    assert (recording.lead, recording.notes) == (f"column {place + 1}", [])


@pytest.mark.parametrize(
    ("true_hz", "given_hz", "way"), [(500, 125, "low"), (1000, 250, "low"), (250, 1000, "high")]
)
def test_a_wrong_rate_is_noticed(ecg, true_hz, given_hz, way):
    _, notes = analyze(ecg(true_hz), fs=given_hz)
    found = re.search(rf"beats a minute, .* ms wide, so --fs may be too {way}.* --fs (\d+)", notes)
    assert 0.5 <= int(found[1]) / true_hz <= 1.5  # this heart is fast, so the guess is low


@pytest.mark.parametrize("fs", [125, 360, 1000])
def test_a_good_recording_gets_no_note(ecg, fs):
    assert analyze(ecg(fs), fs=fs)[1] == ""


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda ecg: np.full(7500, 512.0), "a flat line"),
        (lambda ecg: NOISE, "too noisy, or no ECG.* try another --fs"),
        (lambda ecg: NOISE.clip(-0.05, 0.05), "the end of its range"),
        (lambda ecg: ecg[:70], "lasts only 0.3 s"),
        (lambda ecg: np.where(np.arange(7500) < 1500, ecg, np.nan), "Only 2.%.* are missing"),
    ],
)
def test_other_causes(ecg, build, cause):
    assert re.search(cause, analyze(build(ecg(250)), fs=250)[1])
