"""Pictures of the OLED, drawn by the host firmware."""

import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from PIL import Image, ImageOps

from ectopy.analysis import SENSOR_HZ
from ectopy.device.replaying import replay_stream
from ectopy.device.targets import HOST, connect
from ectopy.errors import EctopyError
from ectopy.model import Model
from ectopy.readers.recording import MAX_DURATION_S
from ectopy.sensor.bmd101 import BYTES_PER_SECOND

_BEZEL_PIXELS = 3
_LIT, _DARK = "#bfe9ff", "#0b0f14"


def capture_screen(
    chunks: Iterable[bytes],
    at_s: float,
    *,
    mains_hz: int | None = None,
    model: Model | Path | None = None,
) -> Image.Image:
    """The screen, 128 by 64 with lit pixels white, `at_s` seconds into a stream of sensor bytes."""
    if not 0 <= at_s <= MAX_DURATION_S:
        raise EctopyError(f"{at_s:g} s is not a time in a recording; give seconds from its start")
    with tempfile.TemporaryDirectory(prefix="ectopy-") as folder:
        picture = Path(folder, "screen.pbm")

        def until_drawn() -> Iterator[bytes]:
            for chunk in chunks:
                for start in range(0, len(chunk), BYTES_PER_SECOND):
                    yield chunk[start : start + BYTES_PER_SECOND]
                    if picture.exists():
                        return

        environment = {
            "ECTOPY_SCREEN_FILE": str(picture),
            "ECTOPY_SCREEN_SAMPLE": str(round(at_s * SENSOR_HZ)),
        }
        with connect(HOST, model=model, environment=environment) as device:
            analysis = replay_stream(device, until_drawn(), mains_hz=mains_hz)
        if not picture.exists():
            raise EctopyError(
                f"the recording ends at {analysis.duration_s:.1f} s, before {at_s:g} s; "
                "choose an earlier time"
            )
        with Image.open(picture) as image:
            return image.copy()


def save_png(screen: Image.Image, path: Path, scale: int) -> None:
    """In an OLED's colours and with a margin, each pixel `scale` by `scale`."""
    framed = ImageOps.expand(screen.convert("L"), _BEZEL_PIXELS)
    enlarged = ImageOps.scale(framed, scale, Image.Resampling.NEAREST)
    try:
        ImageOps.colorize(enlarged, _DARK, _LIT).save(path, "PNG", optimize=True)
    except OSError as error:
        raise EctopyError(f"cannot write {path}: {error.strerror}; name another file") from error
