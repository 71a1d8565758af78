"""Builds and runs the programs of `firmware/ports/bench` under QEMU."""

import struct
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path

from ectopy.device.baremetal import build_program, qemu_command
from ectopy.device.sources import code_in, component_folder, firmware_folder
from ectopy.errors import EctopyError

_TIMEOUT_S = 600
_SLOWEST_BYTES_PER_S = 50_000


def build(target: str, main: str, c_folder: Path | None = None) -> Path:
    """Links one program with the signal chain, the engine and a model's generated C."""
    signal, engine = component_folder("ect_signal"), component_folder("ect_model")
    generated = c_folder or engine / "generated"
    sources = code_in(signal / "src", engine / "src", generated)
    return build_program(
        target,
        [firmware_folder() / "ports" / "bench" / main, *sources],
        [signal / "include", engine / "include", engine / "src", generated],
    )


def run(target: str, program: Path, parts: Iterable[bytes]) -> bytes:
    try:
        with tempfile.TemporaryFile() as file:  # a day of sensor bytes is 0.4 GB
            file.writelines(parts)
            timeout_s = _TIMEOUT_S + file.tell() // _SLOWEST_BYTES_PER_S
            file.seek(0)
            result = subprocess.run(
                qemu_command(target, program),
                stdin=file,
                capture_output=True,
                timeout=timeout_s,
                check=False,
            )
    except subprocess.TimeoutExpired as error:
        raise EctopyError(
            f"{target} did not finish in {error.timeout:.0f} s; try a smaller model"
        ) from None
    except OSError as error:
        raise EctopyError(f"cannot run the benchmark: {error.strerror}; check TMPDIR") from None
    if result.returncode != 0:
        raise EctopyError(
            f"the benchmark stopped on {target} with status {result.returncode}; "
            "check that the model is freshly exported and fits a microcontroller"
        )
    return result.stdout


def section_sizes(program: Path) -> tuple[int, int]:
    """The bytes of flash and of static RAM that a 32-bit ELF file needs."""
    writable, allocated, no_bits = 1, 2, 8
    elf = program.read_bytes()
    (start,), (size, count) = struct.unpack_from("<I", elf, 32), struct.unpack_from("<HH", elf, 46)
    flash = ram = 0
    for header in range(start, start + size * count, size):
        kind, flags, length = struct.unpack_from("<4xII8xI", elf, header)
        if flags & allocated:
            flash += length * (kind != no_bits)
            ram += length * bool(flags & writable)
    return flash, ram
