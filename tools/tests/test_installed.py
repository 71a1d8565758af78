"""What a wheel must do on any system. cibuildwheel runs this with only pytest beside the package.

The commands run as on many a Windows desk: in a folder with spaces and letters outside the code
page, and with an output that is not UTF-8.
"""

import json
import os
import shutil
import subprocess
import sys
import sysconfig

import numpy as np
import pytest
import sleepecg

RECORDING = "Zoë's 心电 1.csv"

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desk") / "My Documents 文档"
    (folder / "temporary files").mkdir(parents=True)
    ecg, fs = sleepecg.get_toy_ecg()
    table = np.column_stack([np.arange(30 * fs) / fs, ecg[: 30 * fs] * 1000])
    options = {"header": "time,心电 (µV)", "comments": "", "newline": "\r\n", "encoding": "utf-8"}
    np.savetxt(folder / RECORDING, table, "%.5f,%.0f", **options)
    return folder


@pytest.fixture(scope="module")
def ectopy(folder):
    program = shutil.which("ectopy", path=sysconfig.get_path("scripts"))
    environment = os.environ | dict.fromkeys(("TMPDIR", "TEMP"), str(folder / "temporary files"))
    environment |= {"PYTHONIOENCODING": "cp1252", "ECTOPY_CACHE": str(folder / "the cache")}

    def run(*arguments, status=0):
        options = {"cwd": folder, "env": environment, "encoding": "cp1252", "timeout": 600}
        done = subprocess.run([program, *arguments], capture_output=True, **options)
        assert done.returncode == status, done.stdout + done.stderr
        return done.stderr if status else done.stdout

    return run


def test_help(ectopy):
    assert "--lead" in ectopy("analyze", "--help")


def test_demo(ectopy, folder):
    assert "PVCs" in ectopy("demo", "--out", folder / "the demo")
    assert list((folder / "the demo").glob("*.html"))


def test_analysis_and_firmware_find_the_same_beats(ectopy, folder):
    assert r"lead \u5fc3\u7535 (µV), 360 Hz" in ectopy("analyze", RECORDING, "--out", "my report")
    (written,) = (folder / "my report").glob("*.json")
    beats = json.loads(written.read_bytes())["beats"]
    assert 45 < len(beats) < 60
    assert json.loads(ectopy("replay", RECORDING, "--target", "host", "--json"))["beats"] == beats


def test_settings_last(ectopy, folder):
    configure = "configure", "--target", "host", "--state", folder / "the state"
    ectopy(*configure, "--wifi-ssid", "Café 网")
    assert json.loads(ectopy(*configure, "--json"))["wifi_ssid"] == "Café 网"


def test_monitor(ectopy, folder):
    options = "--play", RECORDING, "--speed", "100", "--duration", "20", "--record", "录音 1.bin"
    assert "bpm" in ectopy("monitor", "--target", "host", *options)
    assert (folder / "录音 1.bin").stat().st_size > 50_000


def test_hil(ectopy):
    assert " passed" in ectopy("hil", "--record", RECORDING, "-k", "just_built or whole_record")


def test_a_missing_port_is_named(ectopy):
    port = "COM250" if sys.platform == "win32" else "/dev/cu.absent"
    assert f"cannot open {port}: no such port" in ectopy("configure", "--target", port, status=1)
