"""The C API's example, built for the host."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soxr
from sleepecg.utils import get_toy_ecg

from ectopy.analysis import SENSOR_HZ, chain
from ectopy.readers import demo_recording

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("cmake"), reason="needs cmake, which `make test` installs"),
]

EXAMPLE = Path(__file__).parents[1] / "examples" / "minimal"
WARNINGS = "-std=c99 -Wall -Wextra -Wshadow -Werror"


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    build = tmp_path_factory.mktemp("example")
    subprocess.run(["cmake", "-S", EXAMPLE, "-B", build, f"-DCMAKE_C_FLAGS={WARNINGS}"], check=True)
    subprocess.run(["cmake", "--build", build], check=True)

    def run(data, *arguments):
        command = [build / "ectopy_example", *map(str, arguments)]
        result = subprocess.run(command, input=data, capture_output=True)
        return result.returncode, (result.stdout + result.stderr).decode().splitlines()

    return run


@pytest.fixture(scope="module")
def stream():
    return b"".join(demo_recording().sensor_chunks())


def test_the_example_finds_the_same_beats_as_the_tools(example, stream):
    status, lines = example(stream)
    beats = chain.analyze_stream([stream]).beats
    expected = [f"beat {beat['sample'] / SENSOR_HZ:.3f} {'NSVQ'[beat['label']]}" for beat in beats]
    pvcs = sum(line.endswith("V") for line in expected)
    assert status == 0
    assert pvcs > 0
    assert [line for line in lines if line.startswith("beat")] == expected
    assert any(line.startswith("event") for line in lines)
    assert lines[-1].startswith(f"total {len(beats)} beats, {pvcs} PVCs")


@pytest.mark.parametrize(
    ("rate_hz", "lowest", "highest", "counts_per_mv", "offset_mv"),
    [
        *((hz, -(1 << 23), (1 << 23) - 1, 20798, 250) for hz in (125, 500, 1000)),
        *((hz, -(1 << 17), (1 << 17) - 1, 2621, -20) for hz in (128, 256)),
        *((hz, 0, 4095, 400, 0) for hz in (250, 360)),
    ],
)
def test_another_board_gives_the_same_pvcs_at_the_same_times(
    example, stream, rate_hz, lowest, highest, counts_per_mv, offset_mv
):
    millivolts = soxr.resample(*get_toy_ecg(), rate_hz) + offset_mv
    counts = np.rint(millivolts * counts_per_mv + (lowest + highest) / 2).astype(int)
    text = "\n".join(map(str, counts.tolist())).encode()
    status, lines = example(text, rate_hz, lowest, highest, counts_per_mv)
    found_s = np.array([float(line.split()[1]) for line in lines if line.endswith(" V")])

    analysis = chain.analyze_stream([stream])
    expected_s = analysis.times_s[analysis.labels == "V"]
    matched = (np.abs(found_s[:, None] - expected_s) < 0.012).sum()
    assert status == 0
    assert matched >= 0.95 * max(len(found_s), len(expected_s))


@pytest.mark.parametrize(
    ("data", "arguments", "message"),
    [
        (b"1\n", (50, 0, 4095), "the rate must be"),
        (b"1\n", (500, -8388608, 8388607), "counts for a millivolt"),
        (b"1\n2.5\n3\n", (250, 0, 4095), "not a whole number"),
        (b"", (250,), "RATE_HZ"),
    ],
)
def test_bad_input_is_named(example, data, arguments, message):
    status, lines = example(data, *arguments)
    assert status != 0
    assert message in lines[-1]


def figures(summary):
    """The beats, the PVCs and the heart rate."""
    return [float(each) for each in re.findall(r"\d[\d.]*", summary)[:3]]


def test_the_guide_runs_and_shows_what_it_prints(guide, tmp_path):
    page = guide("put-the-detector-in-your-firmware")
    (tmp_path / "firmware").symlink_to(EXAMPLE.parents[1])
    building, running = page.blocks("sh")
    (writing,), (task,), (shown,) = page.blocks("python"), page.blocks("c"), page.blocks("")

    def run(*command, **options):
        return subprocess.run(command, cwd=tmp_path, text=True, check=True, **options).stdout

    run("sh", "-ec", building)
    run(sys.executable, "-c", writing)
    printed = run("sh", "-ec", running, stdout=subprocess.PIPE)
    # Another model may label a few beats otherwise.
    assert figures(printed.splitlines()[-1]) == pytest.approx(
        figures(shown.splitlines()[-1]), rel=0.15
    )
    assert printed.split()[0] == shown.split()[0]
    includes = ["-Ifirmware/examples/minimal/main", "-Ifirmware/components/ect_signal/include"]
    run("cc", *WARNINGS.split(), *includes, "-fsyntax-only", "-xc", "-", input=task)
