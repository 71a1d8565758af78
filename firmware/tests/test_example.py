"""The C API's example, built for the host as its documentation says."""

import shutil
import subprocess
from pathlib import Path

import pytest

from ectopy.analysis import SENSOR_HZ, chain
from ectopy.model import Model
from ectopy.readers import demo_recording

EXAMPLE = Path(__file__).parents[1] / "examples" / "minimal"
WARNINGS = "-std=c99 -Wall -Wextra -Wshadow -Werror"


@pytest.mark.skipif(not shutil.which("cmake"), reason="needs cmake, which `make test` installs")
def test_the_example_finds_the_same_beats_as_the_tools(tmp_path):
    subprocess.run(
        ["cmake", "-S", EXAMPLE, "-B", tmp_path, f"-DCMAKE_C_FLAGS={WARNINGS}"], check=True
    )
    subprocess.run(["cmake", "--build", tmp_path], check=True)
    stream = b"".join(demo_recording().sensor_chunks())
    result = subprocess.run(
        tmp_path / "ectopy_example", input=stream, capture_output=True, check=True
    )
    lines = result.stdout.decode().splitlines()

    beats = chain.analyze_stream([stream], Model.load()).beats
    expected = [f"beat {beat['sample'] / SENSOR_HZ:.3f} {'NSVQ'[beat['label']]}" for beat in beats]
    pvcs = sum(line.endswith("V") for line in expected)
    assert pvcs > 0
    assert [line for line in lines if line.startswith("beat")] == expected
    assert any(line.startswith("event") for line in lines)
    assert lines[-1].startswith(f"total {len(beats)} beats, {pvcs} PVCs")
