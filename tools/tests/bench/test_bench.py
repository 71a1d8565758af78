"""Budgets for the shipped model. Counts under QEMU repeat exactly; nothing here is timed."""

import functools
import json
import os
import subprocess
import tty

import numpy as np
import pytest
from typer.testing import CliRunner

from ectopy.analysis import SENSOR_HZ, chain
from ectopy.bench import measure
from ectopy.bench.display import show
from ectopy.bench.recordings import WRITERS
from ectopy.bench.workload import demo_stream
from ectopy.cli import build_app
from ectopy.device.baremetal import EMULATED_TARGETS, qemu_command, require_tools
from ectopy.device.targets import build_firmware
from ectopy.errors import EctopyError
from ectopy.sensor import bmd101
from ectopy.sensor.bmd101 import BYTES_PER_SECOND

pytestmark = pytest.mark.slow

BUDGETS = {
    "qemu-riscv32": {
        "instructions_per_ecg_second": 350_000,
        "instructions_per_mac": 3.5,
        "ram_bytes": 12_000,
        "flash_bytes": 64_000,
    },
    # Clang's code for Xtensa is larger, and windowed calls take more stack.
    "qemu-xtensa": {
        "instructions_per_ecg_second": 350_000,
        "instructions_per_mac": 3.0,
        "ram_bytes": 13_000,
        "flash_bytes": 83_000,
    },
}
QUIET_INSTRUCTIONS_PER_ECG_SECOND = 160_000  # MIT-BIH record 100, on rv32imc


def bench(*options):
    result = CliRunner().invoke(build_app(), ["bench", "--json", *options], catch_exceptions=False)
    return json.loads(result.stdout)


@functools.cache
def figures_on(target):
    try:
        require_tools(target)
    except EctopyError as error:
        pytest.skip(str(error))
    return bench("--target", target)


@pytest.mark.parametrize("target", EMULATED_TARGETS)
@pytest.mark.parametrize("figure", BUDGETS["qemu-riscv32"])
def test_the_budgets_hold(target, figure):
    assert 1 < figures_on(target)[figure] <= BUDGETS[target][figure]


@pytest.mark.usefixtures("data_dir")
def test_a_quiet_record_stays_within_its_budget():
    figures_on("qemu-riscv32")
    figures = bench("--input", "mitdb/100")
    assert figures["beats"] == pytest.approx(2273, abs=5)
    assert figures["instructions_per_ecg_second"] <= QUIET_INSTRUCTIONS_PER_ECG_SECOND


@pytest.mark.parametrize("target", EMULATED_TARGETS)
def test_the_parts_add_up(target):
    figures = figures_on(target)
    stages, layers = figures["stages"].values(), figures["layers"]
    assert min(*figures["ram"].values(), *figures["flash"].values()) > 0
    assert min(stages) >= 0
    assert sum(stages) == pytest.approx(figures["instructions_per_ecg_second"], abs=len(stages))
    assert sum(layer["macs"] for layer in layers) == figures["macs_per_beat"]
    by_layer = sum(layer["instructions"] for layer in layers)
    assert by_layer == pytest.approx(figures["instructions_per_beat"], rel=0.02)
    worst = figures["worst"]
    assert figures["instructions_per_beat"] <= worst["inference"] < worst["sample_with_beat"]
    assert worst["second"] > max(worst["inference"], figures["instructions_per_ecg_second"])


def test_a_recording_of_ones_own_is_measured(tmp_path):
    figures_on("qemu-riscv32")
    capture = tmp_path / "two minutes.bin"
    capture.write_bytes(demo_stream()[: 120 * BYTES_PER_SECOND])
    figures = bench("--input", str(capture), "--hours", str(1 / 60))
    expected = chain.analyze_stream([demo_stream()[: 60 * BYTES_PER_SECOND]])
    assert (figures["input"], figures["ecg_seconds"]) == (str(capture), 60)
    assert figures["beats"] == len(expected.beats)
    assert 1 <= figures["worst_second_ends_s"] <= 60

    on_host = bench("--target", "host", "--input", str(capture))["analyze"]
    assert on_host["ecg_hours"] == pytest.approx(2 / 60, abs=1e-3)
    assert on_host["beats"] > 1.5 * figures["beats"]


def test_a_recording_with_no_beat_is_measured_and_a_missing_one_named(tmp_path):
    figures_on("qemu-riscv32")
    capture = tmp_path / "flat.bin"
    capture.write_bytes(bmd101.encode(np.zeros(10 * SENSOR_HZ, np.int16)))
    figures = bench("--input", str(capture))
    assert figures["inferences"] == 0 < figures["instructions_per_ecg_second"]
    with pytest.raises(EctopyError, match=r"absent\.csv"):
        measure("qemu-riscv32", recording=tmp_path / "absent.csv")


def test_counts_repeat_exactly():
    assert figures_on("qemu-riscv32") == bench()


def test_the_tables_for_people_give_the_figures_and_their_limit(capsys):
    figures = figures_on("qemu-riscv32")
    show(figures)
    text = capsys.readouterr().out
    assert all(f"{figures[name]:,}" in text for name in ("ram_bytes", "flash_bytes"))
    assert f"{figures['instructions_per_ecg_second']:,}" in text
    assert "not cycles on silicon" in text


def test_a_board_reports_its_own_counter(tmp_path, capsys):
    """The emulated firmware stands in, behind a pseudo-terminal. Its cycles are instructions."""
    emulated = figures_on("qemu-riscv32")
    command = qemu_command("qemu-riscv32", build_firmware("qemu-riscv32"))
    board_side, our_side = os.openpty()
    tty.setraw(our_side)
    with subprocess.Popen(command, stdin=board_side, stdout=board_side, cwd=tmp_path) as board:
        try:
            figures = bench("--target", os.ttyname(our_side))
        finally:
            board.kill()
            os.close(board_side)
            os.close(our_side)
    assert figures["instructions_per_beat"] is None
    assert figures["cycles_per_beat"] == pytest.approx(emulated["instructions_per_beat"], rel=0.01)
    per_second = emulated["instructions_per_ecg_second"]
    assert figures["cycles_per_ecg_second"] == pytest.approx(per_second, rel=0.1)
    show(figures)
    assert f"{figures['cycles_per_beat']:,} cycles a beat" in capsys.readouterr().out


@pytest.mark.parametrize("file_format", WRITERS)
def test_the_host_analyses_a_whole_recording(capsys, file_format):
    figures = bench("--target", "host", "--hours", "0.25", "--format", file_format)
    assert figures["analyze"]["ecg_hours"] == 0.25
    assert figures["analyze"]["beats"] == pytest.approx(3 * 509, rel=0.05)
    assert 20e6 < figures["analyze"]["peak_memory_bytes"] < 300e6
    show(figures)
    assert "0.25 hours" in capsys.readouterr().out


@pytest.mark.parametrize("hours", [0, -1, float("nan"), 1e9])
def test_an_impossible_length_is_refused(hours):
    with pytest.raises(EctopyError, match="hours"):
        measure("host", hours=hours)


def test_an_unknown_format_is_refused_with_the_known_ones():
    with pytest.raises(EctopyError, match="wfdb, capture"):
        measure("host", file_format="mp3")
