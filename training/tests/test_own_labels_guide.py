"""The guide's commands, in this process so that TensorFlow loads once, and with few steps."""

import shlex
from pathlib import Path

import edfio
import pytest
from sleepecg.utils import get_toy_ecg
from typer.testing import CliRunner

from ectopy.cli import build_app
from ectopy_training import adapting

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Even though the `tf.config")]

QUICK = ["--set=passes=1", "--set=schedule.epochs=1", "--set=schedule.steps=20"]


def run(command, *more):
    result = CliRunner().invoke(build_app(), [*shlex.split(command)[1:], *more])
    assert result.exit_code == 0, f"{command}: {result.exception!r}"
    return result.output


def test_from_a_report_to_a_wearers_model(guide, tmp_path, monkeypatch):
    page = guide("use-your-own-labels")
    # test_own_recordings.py runs the last.
    analyze, evaluate, train, export, evaluate_again, _ = page.commands()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(adapting, "_DRAWN_PATIENTS", 20)
    monkeypatch.setattr(adapting, "_ARTEFACTS", 5)
    ecg, fs = get_toy_ecg()
    edfio.Edf([edfio.EdfSignal(ecg, fs, label="ECG", physical_dimension="mV")]).write("me.edf")

    run(analyze)
    found = Path("results/me.beats.csv").read_text(encoding="ascii")
    Path("me.labels.csv").write_text(found.replace(",V,", ",N,", 3), encoding="ascii")
    printed = run(evaluate)
    (shown,) = page.blocks("")
    for line in shown.splitlines():
        if not line.startswith(("Your recordings", "-")):  # the figures change with the model
            assert " ".join(line.split()) in " ".join(printed.split())

    assert "V F1 after" in run(train, *QUICK)
    run(export)
    assert "Your recordings (training data)" in run(evaluate_again)
