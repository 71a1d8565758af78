"""Boots an `idf.py` build in Espressif's fork of QEMU, with the settings of `idf.py qemu`.

Written from ESP-IDF's documentation and `qemu_ext.py`. It has run only against a stand-in program.
"""

import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ectopy.device.flash import Build, read_build
from ectopy.errors import EctopyError

_LOOPBACK = "127.0.0.1"
_START_S = 30
_MEGABYTE = 1 << 20
_FLASH_MEGABYTES = (2, 4, 8, 16)  # the flash chips that it models
# QEMU runs in a folder of its own, so no path needs its commas or spaces escaped.
_FLASH_FILE = "flash.bin"
_EFUSE_FILE = "efuse.bin"


@dataclass(frozen=True)
class _Chip:
    architecture: str
    options: str
    efuse_bytes: int
    revision_fuses: dict[int, int]  # by offset. Blank, they tell of a chip too old to boot a build.


_CHIPS = {
    "esp32": _Chip("xtensa", "-m 4M", 124, {13: 0x80, 22: 0x10}),  # revision 3
    "esp32c3": _Chip("riscv32", "-icount 3", 1024, {38: 0x0C}),  # revision 0.3
    "esp32s3": _Chip("xtensa", "-m 32M", 1024, {38: 0x0C}),
}


def flash_image(build: Build) -> bytes:
    """The whole flash: each image at its offset, and the rest erased."""
    images = {offset: path.read_bytes() for offset, path in sorted(build.images.items())}
    bootloader = next(iter(images.values()), b"")
    megabytes = 1 << (int.from_bytes(bootloader[3:4]) >> 4)  # as its header states
    if megabytes not in _FLASH_MEGABYTES:
        raise EctopyError(
            f"the build is for {megabytes} MB of flash, and Espressif's QEMU has 2, 4, 8 or 16; "
            "set the flash size in menuconfig"
        )
    flash = bytearray(b"\xff") * (megabytes * _MEGABYTE)
    for offset, image in images.items():
        if offset + len(image) > len(flash):
            raise EctopyError(
                f"{build.images[offset]} ends beyond {megabytes} MB of flash; "
                "set the flash size in menuconfig"
            )
        flash[offset : offset + len(image)] = image
    return bytes(flash)


def _find_emulator(chip: str) -> str:
    """A distribution's QEMU has the same name, and none of Espressif's machines."""
    if chip not in _CHIPS:
        raise EctopyError(f"Espressif's QEMU has no {chip}; build for {', '.join(_CHIPS)}")
    architecture = _CHIPS[chip].architecture
    name = f"qemu-system-{architecture}"
    cause = f"{name} is not on the PATH"
    if program := shutil.which(name):
        listing = subprocess.run(
            [program, "-machine", "help"], capture_output=True, encoding="utf-8", errors="replace"
        )
        if chip in listing.stdout.split():
            return program
        cause = f"{program} is not Espressif's QEMU: it has no {chip}"
        if listing.returncode != 0:
            cause = f"{program} does not start: {_last_line(listing.stderr)}"
    raise EctopyError(
        f"{cause}; run `idf_tools.py install qemu-{architecture}`, then ESP-IDF's export script"
    )


def _last_line(text: str) -> str:
    return (text.strip().splitlines() or ["it gave no reason"])[-1]


def _options(chip: str, port: int) -> list[str]:
    return (
        f"-M {chip} {_CHIPS[chip].options} -drive file={_FLASH_FILE},if=mtd,format=raw "
        f"-drive file={_EFUSE_FILE},if=none,format=raw,id=efuse "
        f"-global driver=nvram.{chip}.efuse,property=drive,value=efuse "
        f"-global driver=timer.{chip}.timg,property=wdt_disable,value=true "
        f"-nic none -display none -monitor none -serial tcp:{_LOOPBACK}:{port},server,nowait"
    ).split()


def _free_port() -> int:
    with socket.create_server((_LOOPBACK, 0)) as probe:
        return int(probe.getsockname()[1])


def _await_console(emulator: subprocess.Popen[bytes], port: int, log: Path) -> None:
    deadline = time.monotonic() + _START_S
    while emulator.poll() is None and time.monotonic() < deadline:
        try:
            socket.create_connection((_LOOPBACK, port), timeout=1).close()
        except OSError:
            time.sleep(0.05)
        else:
            return
    cause = _last_line(log.read_text("utf-8", "replace"))
    raise EctopyError(f"Espressif's QEMU opened no console: {cause}; try `idf.py qemu monitor`")


@contextmanager
def boot(build_dir: Path | str) -> Iterator[str]:
    """Gives the console's URL, for `connect`. The flash is a copy, so the build is not changed."""
    build = read_build(build_dir)
    if build.encrypted:
        raise EctopyError(f"{build_dir} is for encrypted flash; build without it for QEMU")
    program = _find_emulator(build.chip)
    chip = _CHIPS[build.chip]
    with tempfile.TemporaryDirectory(prefix="ectopy-") as folder:
        Path(folder, _FLASH_FILE).write_bytes(flash_image(build))
        fuses = bytes(chip.revision_fuses.get(offset, 0) for offset in range(chip.efuse_bytes))
        Path(folder, _EFUSE_FILE).write_bytes(fuses)
        port, log = _free_port(), Path(folder, "qemu.log")
        with log.open("wb") as output:
            emulator = subprocess.Popen(
                [program, *_options(build.chip, port)],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
            )
        try:
            _await_console(emulator, port, log)
            yield f"socket://{_LOOPBACK}:{port}"
        finally:
            emulator.kill()
            emulator.wait()
