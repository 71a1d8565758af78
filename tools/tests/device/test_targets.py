"""Starting the simulated targets, and building for the emulated ones."""

import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from ectopy.device import baremetal
from ectopy.device.targets import connect
from ectopy.errors import EctopyError


@pytest.fixture(params=baremetal.EMULATED_TARGETS)
def target(request, tmp_path, monkeypatch):
    try:
        baremetal.require_tools(request.param)
    except EctopyError as error:
        pytest.skip(str(error))
    monkeypatch.setenv("ECTOPY_CACHE", str(tmp_path / "cache"))
    return request.param


def run(target, program):
    command = baremetal.qemu_command(target, program)
    return subprocess.run(command, stdin=subprocess.DEVNULL, timeout=60).returncode


@pytest.mark.slow
def test_builds_are_shared_until_a_header_changes(target, tmp_path):
    source, header = tmp_path / "main.c", tmp_path / "depth.h"
    # Deep enough to spill Xtensa's register windows many times.
    source.write_text(
        '#include "depth.h"\n'
        "int fib(int n) { return n < 2 ? n : fib(n - 1) + fib(n - 2); }\n"
        "volatile int depth = DEPTH;\n"
        "int main(void) { return fib(depth) % 100; }\n"
    )
    header.write_text("#define DEPTH 20\n")
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: baremetal.build_program(target, [source]), range(2))
    built_at = first.stat().st_mtime_ns
    assert first == second == baremetal.build_program(target, [source])
    assert first.stat().st_mtime_ns == built_at
    assert run(target, first) == 6765 % 100

    header.write_text("#define DEPTH 21\n")
    assert run(target, baremetal.build_program(target, [source])) == 10946 % 100

    source.write_text("int main(void) { ((void (*)(void))0xb0000000)(); }\n")
    assert run(target, baremetal.build_program(target, [source])) >= 100

    source.write_text("int main(void) { return nothing; }\n")
    with pytest.raises(EctopyError, match=r"main\.c:1.*nothing"):
        baremetal.build_program(target, [source])


@pytest.mark.parametrize("name", baremetal.EMULATED_TARGETS)
def test_a_missing_emulator_is_named(name, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    emulator = name.replace("qemu-", "qemu-system-")
    with pytest.raises(EctopyError, match=f"{emulator}.*qemu-system-misc"), connect(name):
        pass


def test_a_missing_compiler_is_named(monkeypatch, tmp_path):
    (tmp_path / "qemu-system-riscv32").touch(mode=0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(EctopyError, match="gcc-riscv64-unknown-elf"), connect("qemu-riscv32"):
        pass


def test_firmware_that_dies_is_reported():
    with connect() as device:
        device.session.transport.process.kill()
        with pytest.raises(EctopyError, match="host firmware stopped with status -9"):
            device.status()
