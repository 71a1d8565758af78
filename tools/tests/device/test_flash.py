"""`ectopy flash` with the real esptool, against a model of the ESP32's boot ROM on loopback."""

import contextlib
import hashlib
import importlib.metadata
import json
import socket
import struct
import threading

import pytest
from typer.testing import CliRunner

from ectopy.cli import build_app
from ectopy.device.flash import flash_build, read_build
from ectopy.errors import EctopyError

ELF_SHA256 = hashlib.sha256(b"an ELF file").digest()
FLASH_BEGIN, FLASH_DATA, SYNC, READ_REGISTER, FLASH_MD5, SECURITY_INFO = 2, 3, 8, 10, 0x13, 0x14
REGISTERS = {
    0x40001000: 0x00F01D83,  # tells an ESP32 from other chips
    0x3FF40014: 347,  # the UART's divider, from which the crystal is worked out
    0x3FF42080: 0x1640EF,  # the flash chip's identity: 4 MB
}


class BootRom:
    def __init__(self):
        self.flash = bytearray(b"\x5a" * (4 << 20))
        self.worn_out = False
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"socket://127.0.0.1:{self.listener.getsockname()[1]}"
        threading.Thread(target=self.serve, daemon=True).start()

    def serve(self):
        with contextlib.suppress(OSError), self.listener.accept()[0] as connection:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            pending = b""
            while received := connection.recv(4096):
                *frames, pending = (pending + received).split(b"\xc0")
                for frame in filter(None, frames):
                    request = frame.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb")
                    reply = self.answer(request[1], request[8:])
                    reply = reply.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc")
                    connection.sendall(
                        (b"\xc0" + reply + b"\xc0") * (8 if request[1] == SYNC else 1)
                    )

    def answer(self, command, body):
        words = struct.unpack("<4I", body[:16].ljust(16, b"\0"))
        value, data = 1, bytes(4)
        if command == READ_REGISTER:
            value = REGISTERS.get(words[0], 0)
        elif command == FLASH_BEGIN:
            self.position = words[3]
        elif command == FLASH_DATA and not self.worn_out:
            self.flash[self.position : self.position + words[0]] = body[16:]
            self.position += words[0]
        elif command == FLASH_MD5:
            data = hashlib.md5(self.flash[words[0] :][: words[1]]).hexdigest().encode() + data
        elif command == SECURITY_INFO:
            data = b"\x01\x05\0\0"  # this chip does not know the command
        return struct.pack("<BBHI", 1, command, len(data), value) + data


@pytest.fixture
def rom():
    pytest.importorskip("esptool")
    board = BootRom()
    with board.listener:
        yield board


def image(segment):
    header = struct.pack("<BBBBI16x", 0xE9, 1, 2, 0x20, 0x40080000)
    return header + struct.pack("<II", 0x3F400020, len(segment)) + segment + bytes(16)


@pytest.fixture
def build(tmp_path):
    folder = tmp_path / "my build"
    (folder / "bootloader").mkdir(parents=True)
    description = struct.pack("<I12x32s96x32s80x", 0xABCD5432, b"v1.2\x1b[2J", ELF_SHA256)
    (folder / "ectopy.bin").write_bytes(image(description + bytes(range(256)) * 12))
    (folder / "bootloader" / "bootloader.bin").write_bytes(image(b"boot" * 64))
    listing = {
        "flash_files": {"0x1000": "bootloader/bootloader.bin", "0x10000": "ectopy.bin"},
        "app": {"offset": "0x10000", "file": "ectopy.bin", "encrypted": "false"},
        "extra_esptool_args": {
            "after": "hard_reset",
            "before": "default_reset",
            "stub": False,
            "chip": "esp32",
        },
    }
    (folder / "flasher_args.json").write_text(json.dumps(listing))
    return folder


def edit_listing(build, old, new):
    listing = build / "flasher_args.json"
    listing.write_text(listing.read_text().replace(old, new))


def test_the_images_land_at_their_offsets_and_the_settings_are_kept(build, rom):
    result = CliRunner().invoke(build_app(), ["flash", str(build), "--target", rom.url])
    assert result.exit_code == 0, result.exception
    assert ELF_SHA256.hex() in result.output
    for offset, name in [(0x1000, "bootloader/bootloader.bin"), (0x10000, "ectopy.bin")]:
        assert rom.flash[offset:].startswith((build / name).read_bytes())
    assert set(rom.flash[0x9000:0xF000]) == {0x5A}


@pytest.mark.parametrize("listed", ["_", "-"], ids=["idf5", "idf6"])
def test_esptool_4_is_given_its_spelling_and_its_complaint_is_found(
    build, tmp_path, monkeypatch, capsys, listed
):
    (tmp_path / "esptool.py").write_text(
        "import sys; print(*sys.argv[1:]); print('A fatal error occurred: No chip.'); sys.exit(2)"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(importlib.metadata, "version", {"esptool": "4.8.1"}.get)
    edit_listing(build, "_reset", f"{listed}reset")
    with pytest.raises(EctopyError, match="by-id: No chip;"):
        flash_build(build, "by-id")
    progress = capsys.readouterr().out
    assert "--before=default_reset --after=hard_reset --no-stub write_flash" in progress
    assert "--port=by-id" in progress
    assert "No chip" not in progress


def test_a_write_that_does_not_verify_is_an_error(build, rom):
    rom.worn_out = True
    with pytest.raises(EctopyError, match="MD5"):
        flash_build(build, rom.url)


def test_a_build_for_another_chip_is_not_written(build, rom):
    edit_listing(build, '"esp32"', '"esp32c3"')
    with pytest.raises(EctopyError, match="not ESP32-C3"):
        flash_build(build, rom.url)
    assert set(rom.flash) == {0x5A}


def test_a_missing_port_is_named_on_one_line(build, tmp_path):
    pytest.importorskip("esptool")
    with pytest.raises(EctopyError, match=r"ttyNone.*No such file") as raised:
        flash_build(build, str(tmp_path / "ttyNone"))
    assert "\n" not in str(raised.value)


def test_a_build_tells_its_chip_version_and_hash(build):
    found = read_build(build)
    assert (found.chip, found.version, found.elf_sha256) == ("esp32", r"v1.2\x1b[2J", ELF_SHA256)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("flasher_args.json", None, r"run `idf\.py build`"),
        ("flasher_args.json", b"\xff{", "damaged"),
        ("flasher_args.json", b"[]", "damaged"),
        ("bootloader/bootloader.bin", None, r"bootloader\.bin is missing"),
        ("ectopy.bin", b"", "not an ESP-IDF application"),
        ("ectopy.bin", bytes(1000), "not an ESP-IDF application"),
    ],
)
def test_a_broken_build_is_refused(build, name, content, message):
    (build / name).unlink()
    if content is not None:
        (build / name).write_bytes(content)
    with pytest.raises(EctopyError, match=message):
        read_build(build)


def test_plain_images_are_never_written_to_encrypted_flash(build, rom):
    edit_listing(build, '"false"', '"true"')
    with pytest.raises(EctopyError, match="encrypted-flash"):
        flash_build(build, rom.url)
