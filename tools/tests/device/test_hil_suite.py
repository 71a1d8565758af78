"""The HIL suite itself: it passes on a noisy line, and fails on the wrong weights."""

import json
import subprocess
import sys
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from ectopy.device.replies import Fault
from ectopy.device.sources import source_hash
from ectopy.device.targets import connect
from ectopy.errors import EctopyError
from ectopy.model import INT8_TFLITE, Model, run_int8
from ectopy_quantize.self_test import choose_self_tests
from ectopy_quantize.table import build_table
from ectopy_quantize.tflite_reader import read_tflite
from ectopy_quantize.tflite_writer import write_tflite

pytestmark = pytest.mark.slow

SUITE = Path(__file__).parents[3] / "hil_tests"


def run_suite(port, tmp_path, *options):
    """The exit status, and each test's failure (or None) from the JUnit XML."""
    junit = tmp_path / "junit.xml"
    command = [sys.executable, "-m", "pytest", SUITE, "--target", port, "--baud", "4000000"]
    command += ["--record", "demo", "-p", "no:cacheprovider", f"--junitxml={junit}", *options]
    result = subprocess.run(command, capture_output=True, text=True, timeout=600)
    print(result.stdout, result.stderr)
    failures = {
        case.get("name", "").partition("[")[0]: next(
            (each.get("message") for each in case if each.tag in ("failure", "error")), None
        )
        for case in ElementTree.parse(junit).iter("testcase")
        if case.find("skipped") is None
    }
    return result.returncode, failures


def build_option(folder, firmware_hash):
    """As much of an ESP-IDF build folder as tells the firmware's hash."""
    description = bytes(32) + bytes.fromhex("3254cdab") + bytes(140) + bytes.fromhex(firmware_hash)
    (folder / "app.bin").write_bytes(description)
    esptool = {"chip": "esp32", "before": "default_reset", "after": "hard_reset", "stub": True}
    listing = {"flash_files": {}, "app": {"file": "app.bin"}, "extra_esptool_args": esptool}
    (folder / "flasher_args.json").write_text(json.dumps(listing))
    return f"--build={folder}"


def test_another_build_is_caught(board, tmp_path):
    status, failures = run_suite(board().port, tmp_path, "-x", build_option(tmp_path, "00" * 32))
    assert status == 1
    assert "another build" in failures["test_the_firmware_is_the_one_just_built"]


def test_it_passes_amid_boot_text_logs_resets_and_corrupt_bytes(board, tmp_path):
    plugged = board(fault_every=150, reset_on_open=True)
    build = build_option(tmp_path, source_hash("host"))
    status, failures = run_suite(plugged.port, tmp_path, "-k", "not wrap", build)
    assert status == 0
    assert "test_the_firmware_is_the_one_just_built" in failures
    assert len(failures) >= 14
    assert len(plugged.injected) == 7
    assert min(plugged.injected.values()) >= 2


def test_nothing_runs_when_flashing_fails(board, tmp_path):
    plugged = board()
    status, failures = run_suite(plugged.port, tmp_path, f"--flash={tmp_path}")
    assert (status, plugged.requests) == (1, 0)
    assert not [name for name in failures if name]


def altered_table(path, *, admits_it=False, mends_self_test=False, feature_layout=None):
    """The shipped model, with the weights of its last layer halved."""
    model = Model.load()
    layout = model.feature_layout if feature_layout is None else feature_layout
    tflite = (model.folder / INT8_TFLITE).read_bytes()
    graph = read_tflite(tflite)
    weights = next(op for op in reversed(graph.operators) if op.macs).inputs[1]
    weights.data = weights.values // 2
    if admits_it:
        tflite = write_tflite(graph)
    oracle = (
        build_table(graph, tflite, layout) if mends_self_test else model.table_path.read_bytes()
    )
    self_tests = choose_self_tests(partial(run_int8, oracle), graph.input_size)
    path.write_bytes(build_table(graph, tflite, layout, self_tests))
    return path


@pytest.mark.parametrize(
    ("disguise", "caught_by", "message"),
    [
        ({"admits_it": True, "mends_self_test": True}, "test_the_firmware", "another model"),
        ({}, "test_the_firmware", "self-test"),
        ({"mends_self_test": True}, "test_beats_equal", "not equal"),
    ],
    ids=["by its hash", "by the self-test", "by its answers"],
)
def test_altered_weights_are_caught(board, tmp_path, disguise, caught_by, message):
    plugged = board(table=altered_table(tmp_path / "altered.table", **disguise))
    status, failures = run_suite(plugged.port, tmp_path, "-x", "-k", "hashes or prepared")
    name, failure = list(failures.items())[-1]
    assert status == 1
    assert name.startswith(caught_by)
    assert message in failure


def test_a_failed_self_test_stops_classification(board, tmp_path):
    port = board(table=altered_table(tmp_path / "altered.table")).port
    with connect(port) as device:
        assert device.identity.fault == Fault.MODEL
        with pytest.raises(EctopyError, match="self-test"):
            device.classify(np.zeros((1, device.identity.input_size), np.int8))
        with pytest.raises(EctopyError, match="self-test"):
            device.start_replay()
    with pytest.raises(EctopyError, match="self-test"), connect(port, model=Model.load()):
        pass


def test_a_model_of_other_features_takes_prepared_beats_only(board, tmp_path):
    table = altered_table(tmp_path / "t", admits_it=True, mends_self_test=True, feature_layout=0)
    port = board(table=table).port
    with connect(port) as device:
        features = np.ones((1, device.identity.input_size), np.int8)
        logits, _ = device.classify(features)
        np.testing.assert_array_equal(logits, run_int8(table.read_bytes(), features))
        with pytest.raises(EctopyError, match="prepared beats only"):
            device.start_replay()
    with pytest.raises(EctopyError, match="holds model"), connect(port, model=Model.load()):
        pass
