"""Writes an `idf.py` build to a board, through esptool."""

import importlib.metadata
import json
import struct
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from ectopy.display.terminal import escape_controls
from ectopy.errors import EctopyError

DEFAULT_FLASH_BAUD = 460_800

# ESP-IDF's esp_app_desc_t, which follows the image's header and its first segment's header.
_DESCRIPTION = struct.Struct("<32x I 12x 32s 32x 16x 16x 32x 32s")
_DESCRIPTION_MAGIC = 0xABCD5432
_COMPLAINT_STARTS = ("error occurred:", "error:", "Traceback")
_BUILD_AGAIN = "run `idf.py build` again"


@dataclass(frozen=True)
class Build:
    chip: str  # such as "esp32"
    version: str
    elf_sha256: bytes  # what the running firmware reports as its hash
    encrypted: bool
    images: Mapping[int, Path]  # by offset in the flash
    esptool_options: tuple[str, ...]


def read_build(build_dir: Path | str) -> Build:
    """Describes a build folder, or the three images and `flasher_args.json` copied from one."""
    folder = Path(build_dir).absolute()
    listing = folder / "flasher_args.json"
    if not listing.is_file():
        raise EctopyError(f"{listing} is missing; run `idf.py build`, and name its build folder")
    try:
        arguments = json.loads(listing.read_bytes())
        images = {int(at, 0): folder / name for at, name in arguments["flash_files"].items()}
        application = folder / arguments["app"]["file"]
        encrypted = arguments["app"].get("encrypted") == "true"
        extra = arguments["extra_esptool_args"]
        chip = str(extra["chip"])
        options = [f"--{when}={extra[when].replace('_', '-')}" for when in ("before", "after")]
        if not extra["stub"]:
            options.append("--no-stub")
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise EctopyError(f"{listing} is damaged; {_BUILD_AGAIN}") from error
    for image in (application, *images.values()):
        if not image.is_file():
            raise EctopyError(f"{image} is missing; {_BUILD_AGAIN}")
    return Build(chip, *_identify(application), encrypted, images, tuple(options))


def _identify(application: Path) -> tuple[str, bytes]:
    try:
        magic, version, elf_sha256 = _DESCRIPTION.unpack_from(application.read_bytes())
    except OSError as error:
        raise EctopyError(f"cannot read {application}: {error.strerror}; {_BUILD_AGAIN}") from error
    except struct.error:
        magic = None
    if magic != _DESCRIPTION_MAGIC:
        raise EctopyError(f"{application} is not an ESP-IDF application; {_BUILD_AGAIN}")
    return escape_controls(version.partition(b"\0")[0].decode(errors="replace")), elf_sha256


def flash_build(build_dir: Path | str, port: str, baud: int = DEFAULT_FLASH_BAUD) -> Build:
    """Writes and verifies the images, then restarts the board. Its stored data is kept.

    `port` is a serial port or a pyserial URL. esptool's progress goes to standard output.
    """
    build = read_build(build_dir)
    if build.encrypted:
        raise EctopyError(f"{build_dir} is for encrypted flash; use `idf.py encrypted-flash`")
    old_esptool = _esptool_major_version() < 5  # as ESP-IDF 5 brings
    joint = "_" if old_esptool else "-"
    # The flash's mode, size and speed are in the images already, which is esptool's default.
    command = [sys.executable, "-u", "-m", "esptool", f"--chip={build.chip}", f"--port={port}"]
    command.append(f"--baud={baud}")
    for option in build.esptool_options:
        name, equals, value = option.partition("=")
        command.append(name + equals + value.replace("-", joint))
    command.append(f"write{joint}flash")
    for offset, image in sorted(build.images.items()):
        command += [hex(offset), str(image)]
    result = _run_esptool_4(command) if old_esptool else _run_esptool(command)
    if result.returncode != 0:
        raise EctopyError(
            f"esptool could not flash {port}: {_cause(result.stderr)}; check the port and the "
            "chip, close any monitor, or hold BOOT while it connects"
        )
    return build


def _esptool_major_version() -> int:
    try:
        return int(importlib.metadata.version("esptool").partition(".")[0])
    except importlib.metadata.PackageNotFoundError as error:
        raise EctopyError(
            "flashing needs esptool; install it with `pip install 'ectopy[flash]'`"
        ) from error


def _run_esptool(command: list[str]) -> subprocess.CompletedProcess[str]:
    return subprocess.run(command, stderr=subprocess.PIPE, text=True, errors="replace")


def _run_esptool_4(command: list[str]) -> subprocess.CompletedProcess[str]:
    """It complains among its progress, on standard output, so the two are told apart here."""
    complaint = ""
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace"
    ) as process:
        for line in process.stdout or ():
            if complaint or any(start in line for start in _COMPLAINT_STARTS):
                complaint += line
            else:
                print(line, end="", flush=True)
    return subprocess.CompletedProcess(command, process.returncode, stderr=complaint)


def _cause(errors: str) -> str:
    """esptool's complaint on one line, without a traceback, a box or its link to the manual."""
    complaint = errors.rpartition("error occurred:")[2].partition("For troubleshooting")[0]
    if "Traceback" in complaint:
        complaint = complaint.strip().splitlines()[-1]
    words = (word for word in complaint.split() if any(letter.isalnum() for letter in word))
    return escape_controls(" ".join(words)).rstrip(".") or "it gave no reason"
