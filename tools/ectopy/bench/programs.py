"""Builds and runs the programs of `firmware/ports/bench` under QEMU."""

import struct
import subprocess
from collections.abc import Sequence
from pathlib import Path

from ectopy.device.baremetal import build_program, qemu_command
from ectopy.device.sources import code_in, component_folder, firmware_folder
from ectopy.errors import EctopyError

_TIMEOUT_S = 600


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


def run(target: str, program: Path, parts: Sequence[bytes]) -> bytes:
    try:
        result = subprocess.run(
            qemu_command(target, program),
            input=b"".join(parts),
            capture_output=True,
            timeout=_TIMEOUT_S,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise EctopyError(
            f"{target} did not finish in {_TIMEOUT_S} s; try a smaller model"
        ) from None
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
