"""Builds bare-metal programs for the ESP32's two instruction sets, and says how QEMU runs them.

A program has an `int main(void)` and may use `board.h` and `string.h` of `firmware/ports/qemu`.
"""

import hashlib
import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ectopy.cache import cache_folder
from ectopy.device.sources import content_hash, firmware_folder
from ectopy.errors import EctopyError

_COMPILE_FLAGS = (
    *("-std=gnu99", "-O2", "-ffreestanding", "-ffunction-sections", "-fdata-sections"),
    "-fno-jump-tables",  # as in ESP-IDF; a table would also part a function from its literals
    *("-Wall", "-Wextra", "-Wshadow"),
)
_RISCV_FLAGS = ("-march=rv32imc", "-misa-spec=2.2", "-mabi=ilp32")
# The ESP32's options, less `mul32high`, which QEMU's nearest core lacks, and floating point.
_XTENSA_FEATURES = "density loop mul16 mul32 div32 mac16 bool sext nsa minmax clamps windowed"


@dataclass(frozen=True)
class _Tool:
    """A program that a target needs."""

    command: str
    debian_package: str

    def path(self) -> str:
        found = shutil.which(self.command)
        if found is None:
            raise EctopyError(
                f"{self.command} is not installed; on Debian, run "
                f"`apt-get install {self.debian_package}`"
            )
        return found

    def run(self, *arguments: str | Path, text_in: str | None = None) -> str:
        result = subprocess.run(
            [self.path(), *arguments],
            input=text_in,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            check=False,
        )
        if result.returncode != 0:
            lines = result.stderr.splitlines() or [f"exit status {result.returncode}"]
            cause = next((line for line in lines if "error" in line or "undefined" in line), None)
            error = EctopyError(f"{self.command} failed: {(cause or lines[-1]).strip()}")
            error.add_note(result.stderr)
            raise error
        return result.stdout


_RISCV_GCC = _Tool("riscv64-unknown-elf-gcc", "gcc-riscv64-unknown-elf")
_CLANG = _Tool("clang-22", "clang-22")
_LLVM_MC = _Tool("llvm-mc-22", "llvm-22")
_XTENSA_LD = _Tool("xtensa-lx106-elf-ld", "binutils-xtensa-lx106")


def _compile_riscv(source: Path, flags: Sequence[str], out: Path) -> None:
    _RISCV_GCC.run(*_RISCV_FLAGS, *flags, "-c", source, "-o", out)


def _link_riscv(objects: Sequence[Path], script: Path, out: Path) -> None:
    options = "-Wl,--gc-sections,--no-warn-rwx-segments,--defsym=__ram_start=0x80000000"
    _RISCV_GCC.run(*_RISCV_FLAGS, "-nostdlib", options, "-T", script, *objects, "-lgcc", "-o", out)


def _place_literals(assembly: str) -> str:
    """Puts each function's constants just before it, in its own section.

    `l32r` reaches backwards only. Clang names the constants before it opens the function's
    section, and llvm-mc, unlike GNU as, does not move them there.
    """
    lines: list[str] = []
    waiting: list[str] = []
    for line in assembly.splitlines():
        directive, *operands = line.split(maxsplit=1) or [""]
        if directive == ".literal":
            label, value = operands[0].split(",", 1)
            waiting.append(f"{label}: .long {value}")
        elif directive != ".literal_position":
            lines.append(line)
            if waiting and directive in (".section", ".text"):
                lines += [".balign 4", *waiting]
                waiting = []
    return "\n".join(lines) + "\n"


def _compile_xtensa(source: Path, flags: Sequence[str], out: Path) -> None:
    options = ["--target=xtensa", "-nostdlibinc", "-fomit-frame-pointer", "-fno-addrsig"]
    options.append("-D__XTENSA_WINDOWED_ABI__=1")  # as GCC does
    for feature in _XTENSA_FEATURES.split():
        options += ["-Xclang", "-target-feature", "-Xclang", f"+{feature}"]
    if source.suffix == ".S":
        assembly = _CLANG.run(*options, *flags, "-E", "-P", source)
    else:
        options.append("-fno-integrated-as")
        assembly = _place_literals(_CLANG.run(*options, *flags, "-S", source, "-o", "-"))
    _LLVM_MC.run("-triple=xtensa", "-mcpu=esp32", "-filetype=obj", "-o", out, text_in=assembly)


def _link_xtensa(objects: Sequence[Path], script: Path, out: Path) -> None:
    _XTENSA_LD.run(
        *("--no-relax", "--gc-sections", "--no-warn-rwx-segments", "-z", "noexecstack"),
        *("--defsym=__ram_start=0x100000", "-T", str(script), "-o", str(out)),
        *objects,
    )


@dataclass(frozen=True)
class _Machine:
    emulator: _Tool
    options: str
    build_tools: tuple[_Tool, ...]
    compile: Callable[[Path, Sequence[str], Path], None]
    link: Callable[[Sequence[Path], Path, Path], None]


_MACHINES = {
    "qemu-riscv32": _Machine(
        _Tool("qemu-system-riscv32", "qemu-system-misc"),
        "-M virt -bios none -cpu rv32,a=false,f=false,d=false,h=false",
        (_RISCV_GCC,),
        _compile_riscv,
        _link_riscv,
    ),
    "qemu-xtensa": _Machine(
        _Tool("qemu-system-xtensa", "qemu-system-misc"),
        "-M lx60 -cpu de233_fpu",
        (_CLANG, _LLVM_MC, _XTENSA_LD),
        _compile_xtensa,
        _link_xtensa,
    ),
}
EMULATED_TARGETS = tuple(_MACHINES)


def require_tools(target: str) -> None:
    """Raises an error that names the first program that `target` needs and this computer lacks."""
    machine = _MACHINES[target]
    for tool in (machine.emulator, *machine.build_tools):
        tool.path()


def qemu_command(target: str, program: Path) -> list[str]:
    """Runs a program, its console on standard input and output, with repeatable counts."""
    machine = _MACHINES[target]
    common = "-nodefaults -nic none -display none -semihosting -icount shift=0 -kernel"
    return [machine.emulator.path(), *machine.options.split(), *common.split(), str(program)]


@cache
def _toolchain_identity(target: str) -> str:
    versions = [tool.run("--version") for tool in _MACHINES[target].build_tools]
    return "".join([content_hash([Path(__file__)]), *versions])


def _cached(name: str, identity: Sequence[str], make: Callable[[Path], None]) -> Path:
    """The file that `make` writes. It appears whole or not at all, so builds may run together."""
    digest = hashlib.sha256("\0".join(identity).encode()).hexdigest()
    path = cache_folder() / "firmware" / digest[:24] / name
    if not path.exists():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
                make(Path(scratch, name))
                Path(scratch, name).replace(path)
        except OSError as error:
            raise EctopyError(
                f"cannot build in {path.parent}: {error.strerror}; "
                "set ECTOPY_CACHE to a folder that can be written"
            ) from error
    return path


def compile_source(
    target: str,
    source: Path,
    include_dirs: Sequence[Path] = (),
    defines: Mapping[str, str | int] | None = None,
    flags: Sequence[str] = (),
) -> Path:
    """The object file of one C or assembly source, from the cache if nothing has changed."""
    folders = [*include_dirs, firmware_folder() / "ports" / "qemu" / "include"]
    options = [*_COMPILE_FLAGS, *(f"-D{name}={value}" for name, value in (defines or {}).items())]
    options += flags
    identity = [_toolchain_identity(target), *options, content_hash([source])]
    for folder in (source.parent, *folders):
        for header in sorted([*folder.glob("*.h"), *folder.glob("*.inc")]):
            identity += [header.name, content_hash([header])]
    options += [f"-I{folder}" for folder in folders]
    return _cached(
        f"{source.name}.o", identity, lambda out: _MACHINES[target].compile(source, options, out)
    )


def build_program(
    target: str,
    sources: Sequence[Path],
    include_dirs: Sequence[Path] = (),
    defines: Mapping[str, str | int] | None = None,
    flags: Sequence[str] = (),
) -> Path:
    """The ELF file of these C, assembly and object files, with start-up code and `board.h`."""
    require_tools(target)
    port = firmware_folder() / "ports" / "qemu"
    isa = target.removeprefix("qemu-")

    def compile_runtime(name: str) -> Path:
        to_write = os.O_WRONLY | os.O_CREAT | os.O_TRUNC
        return compile_source(target, port / name, defines={"HOST_OPEN_TO_WRITE": to_write})

    def compile_own(source: Path) -> Path:
        if source.suffix == ".o":
            return source
        # A freestanding compiler would not expand a small memcpy in place, as ESP-IDF's does.
        return compile_source(target, source, include_dirs, defines, ["-fbuiltin", *flags])

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        runtime = pool.map(compile_runtime, (f"{isa}_start.S", f"{isa}.c", "board.c", "string.c"))
        objects = [*runtime, *pool.map(compile_own, sources)]
    script = port / "program.ld"
    identity = [_toolchain_identity(target), *(content_hash([path]) for path in (script, *objects))]
    return _cached(
        "program.elf", identity, lambda out: _MACHINES[target].link(objects, script, out)
    )
