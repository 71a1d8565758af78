"""`ectopy hil` from another project's folder, and `--qemu` against a stand-in for the emulator."""

import json
import socket
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from ectopy.device import espressif_qemu
from ectopy.device.sources import host_program, source_hash
from ectopy.errors import EctopyError

MEGABYTE = 1 << 20
STAND_IN_QEMU = Path(__file__).with_name("stand_in_qemu.py")


def write_build(folder, chip="esp32c3", flash_size_code=2):
    """A build folder whose application claims the host firmware's hash."""
    folder.mkdir()
    (folder / "boot.bin").write_bytes(bytes([0xE9, 3, 2, flash_size_code << 4 | 0xF]))
    description = bytes(32) + bytes.fromhex("3254cdab") + bytes(140)
    (folder / "app.bin").write_bytes(description + bytes.fromhex(source_hash("host")))
    esptool = {"chip": chip, "before": "default_reset", "after": "hard_reset", "stub": True}
    images = {"0x10000": "app.bin", "0x0": "boot.bin"}
    listing = {"flash_files": images, "app": {"file": "app.bin"}, "extra_esptool_args": esptool}
    (folder / "flasher_args.json").write_text(json.dumps(listing))
    return folder


@pytest.fixture
def install_qemu(tmp_path, monkeypatch):
    """Puts a Python script on the PATH as the emulator."""
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("STAND_IN_NOTES", str(tmp_path))
    monkeypatch.setenv("STAND_IN_FIRMWARE", str(host_program()))

    def install(script):
        program = tmp_path / "qemu-system-riscv32"
        program.write_text(f"#!{sys.executable}\n{script}")
        program.chmod(0o755)

    return install


@pytest.mark.slow
def test_a_build_is_booted_and_tested_from_any_folder(tmp_path, install_qemu):
    install_qemu(STAND_IN_QEMU.read_text())
    project = tmp_path / "their project"
    project.mkdir()
    (project / "pytest.ini").write_text("[pytest]\naddopts = --their-own-option")
    (project / "conftest.py").write_text("raise RuntimeError")
    build = write_build(project / "a build, with spaces")
    command = [sys.executable, "-m", "ectopy", "hil", "--qemu", build.name, "--record", "demo"]
    command += ["-k", "hashes or identical_beats or survives_a_restart", "--no-skips"]
    result = subprocess.run(command, cwd=project, capture_output=True, text=True, timeout=300)

    assert result.returncode == 0, result.stdout + result.stderr
    assert "5 passed" in result.stdout.splitlines()[-1]
    assert sorted(path.name for path in project.iterdir()) == [
        ".build",
        build.name,
        "conftest.py",
        "pytest.ini",
    ]
    cases = list(ElementTree.parse(project / ".build/junit/hil.xml").iter("testcase"))
    assert all("espressif-qemu" in case.get("name") for case in cases)
    assert cases[0].find(".//property").attrib == {"name": "firmware", "value": source_hash("host")}

    flash = bytearray(b"\xff") * 4 * MEGABYTE
    for offset, name in ((0, "boot.bin"), (0x10000, "app.bin")):
        image = (build / name).read_bytes()
        flash[offset : offset + len(image)] = image
    assert (tmp_path / "mtd").read_bytes() == flash
    assert (tmp_path / "efuse").read_bytes() == bytes(0x26) + b"\x0c" + bytes(1024 - 0x27)
    options = (tmp_path / "options").read_text()
    assert options.startswith("-M esp32c3 ")
    with pytest.raises(ConnectionRefusedError):  # the emulator has been stopped
        socket.create_connection(("127.0.0.1", int(options.split(":")[-1].split(",")[0])))


@pytest.mark.parametrize("step", range(3), ids=["host", "qemu", "board"])
@pytest.mark.slow
def test_the_guides_commands_run(tmp_path, install_qemu, board, guide, step):
    """With stand-ins for the emulator and the board, which is flashed already."""
    commands = guide("test-firmware-in-ci").commands("ectopy hil")
    assert len(commands) == 3
    install_qemu(STAND_IN_QEMU.read_text())
    write_build(tmp_path / "build")
    command = commands[step].replace("/dev/ttyUSB0 --flash", f"{board().port} --build")
    assert "3 passed" in guide("test-firmware-in-ci").run(f"{command} -k hashes --no-skips")
    assert len(list(ElementTree.parse(tmp_path / ".build/junit/hil.xml").iter("testcase"))) == 3


KNOWS_THE_CHIP = "import sys\nif 'help' in sys.argv: sys.exit(print('esp32c3'))\n"


@pytest.mark.parametrize(
    ("script", "build", "message"),
    [
        (None, {}, "not on the PATH.*idf_tools.py install qemu-riscv32"),
        ("print('virt')", {}, "is not Espressif's QEMU"),
        ("raise SystemExit('no libslirp.so.0')", {}, "does not start: no libslirp"),
        (KNOWS_THE_CHIP + "sys.exit('bad drive')", {}, "opened no console: bad drive"),
        (KNOWS_THE_CHIP, {"flash_size_code": 0}, "1 MB of flash"),
        (KNOWS_THE_CHIP, {"chip": "esp32c6"}, "has no esp32c6"),
    ],
)
def test_what_keeps_a_build_from_booting_is_named(tmp_path, install_qemu, script, build, message):
    if script:
        install_qemu(script)
    folder = write_build(tmp_path / "build", **build)
    with pytest.raises(EctopyError, match=message), espressif_qemu.boot(folder):
        pass


def test_without_pytest_the_extra_is_named(ectopy, monkeypatch):
    monkeypatch.setitem(sys.modules, "pytest", None)
    result = ectopy("hil")
    assert result.returncode == 1
    assert "ectopy[hil]" in result.stderr
