import numpy as np
import pytest
from PIL import Image
from typer.testing import CliRunner

from ectopy.analysis import LABELS, SENSOR_HZ
from ectopy.cli import build_app
from ectopy.device.replaying import replay_stream
from ectopy.device.screenshot import capture_screen, save_png
from ectopy.device.targets import connect
from ectopy.errors import EctopyError
from ectopy.readers import demo_recording
from ectopy.sensor import bmd101

COLUMN_HZ = 32
MARK_TIP_ROW = 23  # where a "V" is one pixel wide


@pytest.fixture(scope="module")
def stream():
    return b"".join(demo_recording().sensor_chunks())


def test_a_mark_is_where_the_firmware_reports_the_first_pvc(stream):
    with connect() as device:
        beats = replay_stream(device, [stream]).beats
    first_pvc_s = beats["sample"][beats["label"] == LABELS.index("V")][0] / SENSOR_HZ
    at_s = first_pvc_s + 3
    screen = np.asarray(capture_screen([stream], at_s))
    assert screen.shape == (64, 128)
    swept_to = int(first_pvc_s * COLUMN_HZ) % 128
    assert screen[MARK_TIP_ROW, swept_to]


def test_the_command_writes_an_enlarged_png(tmp_path):
    out = tmp_path / "oled.png"
    arguments = ["screen", "--at", "6", "--scale", "2", "--out", str(out)]
    assert CliRunner().invoke(build_app(), arguments).exit_code == 0
    with Image.open(out) as picture:
        assert (picture.format, picture.size) == ("PNG", (268, 140))
        (lit, _), (dark, _) = sorted(picture.getcolors())
    assert 0.03 < lit / dark < 0.3


@pytest.mark.parametrize(
    ("at_s", "message"), [(9, "ends at 2.0 s"), (-1, "not a time"), (float("nan"), "not a time")]
)
def test_a_time_outside_the_recording_is_refused(stream, at_s, message):
    with pytest.raises(EctopyError, match=message):
        capture_screen([stream[: 2 * bmd101.BYTES_PER_SECOND]], at_s)


def test_a_file_that_cannot_be_written_is_named(tmp_path):
    with pytest.raises(EctopyError, match="nowhere"):
        save_png(Image.new("1", (128, 64)), tmp_path / "nowhere" / "oled.png", 1)
