"""A stand-in for a board: the host firmware behind a pseudo-terminal, with a board's manners."""

import os
import random
import select
import subprocess
import sys
import threading
import time
import tty
from collections import Counter
from contextlib import ExitStack

import pytest

from ectopy.device.framing import END, decode_frame
from ectopy.device.session import Command
from ectopy.device.sources import host_program
from ectopy.device.transports import ProcessTransport
from ectopy.model import Model
from ectopy.readers import demo_recording
from ectopy.sensor.bmd101 import BYTES_PER_SECOND

BOOT_TEXT = (
    b"\xff\x00\xc0\xdbets Jul 29 2019 12:21:46\r\n\r\n"
    b"rst:0x1 (POWERON_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)\r\n"
    b"\x1b[0;32mI (29) boot: 2nd stage bootloader\x1b[0m\r\n"
)
LOG_LINE = b"\x1b[0;33mW (5120) wifi: no access point found\x1b[0m\r\n"
FAULTS = ("request corrupt", "request lost", "reply corrupt", "reply lost", "log in reply", "late")


class Board:
    """Every `fault_every` requests one of FAULTS happens, each in its turn."""

    def __init__(self, state_dir, table=None, fault_every=None, reset_on_open=False, usb=False):
        """With `usb` the port is the chip's own, and disappears for a moment at each restart."""
        self.injected = Counter()
        self.reset_at = None  # the number of the request that a reset will swallow
        self.requests = 0
        self._fault_every = fault_every
        self._reset_on_open = reset_on_open
        self._reset_for = self._restarted = None
        self._random = random.Random(0)
        command = [host_program(), state_dir, *([table] if table else [])]
        if table:
            command += [path or "" for path in Model.load().table_paths[1:]]
        self._firmware = ProcessTransport("host", command)
        self._link = state_dir / "usb port" if usb else None
        self._plug()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def close(self):
        self._stopping.set()
        self._thread.join()
        self._firmware.close()
        self._unplug()

    def _plug(self):
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        if self._link:
            self._link.symlink_to(os.ttyname(self._slave))
        self.port = str(self._link or os.ttyname(self._slave))

    def _unplug(self):
        if self._link:
            self._link.unlink()
        os.close(self._master)
        os.close(self._slave)

    def _enumerate_again(self):
        self.injected["unplugged"] += 1
        self._unplug()
        time.sleep(0.3)
        self._plug()

    def _serve(self):
        unfinished = b""
        while not self._stopping.is_set():
            if select.select([self._master], [], [], 0.05)[0]:
                *pieces, unfinished = (unfinished + os.read(self._master, 1 << 16)).split(END)
                for piece in filter(None, pieces):
                    self._take(piece)

    def _wants_reset(self, message):
        opens = message[1] == Command.IDENTIFY and message != self._reset_for
        if self._reset_on_open and opens:
            self._reset_for = message
            return True
        return self.requests == self.reset_at

    def _next_fault(self):
        if not self._fault_every or self.requests % self._fault_every:
            return None
        fault = FAULTS[self.requests // self._fault_every % len(FAULTS)]
        self.injected[fault] += 1
        return fault

    def _take(self, piece):
        self.requests += 1
        if self._wants_reset(decode_frame(piece)):
            self.injected["reset"] += 1
            self._firmware.reset()
            if self._link:
                self._enumerate_again()
            os.write(self._master, BOOT_TEXT)
            return
        fault = self._next_fault()
        if fault == "request corrupt":
            self._firmware.write(self._flip(END + piece + END))
        if fault in ("request corrupt", "request lost"):
            return
        self._firmware.write(END + piece + END)
        reply = b""
        while reply.count(END) < 2:
            reply += self._firmware.read(60)
        if fault == "reply corrupt":
            reply = self._flip(reply)
        elif fault == "log in reply":
            cut = self._random.randrange(2, len(reply) - 1)
            reply = reply[:cut] + LOG_LINE + reply[cut:]
        elif fault == "late":
            time.sleep(0.4)  # so that the request is repeated, and both replies arrive
        if fault != "reply lost":
            chatter = LOG_LINE if self._fault_every and self._random.random() < 0.2 else b""
            os.write(self._master, reply + chatter)
        if self._link and decode_frame(piece)[1] == Command.RESTART and self._restarted != piece:
            self._restarted = piece
            self._enumerate_again()

    def _flip(self, frame):
        damaged = bytearray(frame)
        damaged[self._random.randrange(1, len(frame) - 1)] ^= 1 << self._random.randrange(8)
        return bytes(damaged)


@pytest.fixture
def board(tmp_path):
    """Call it, with `Board`'s options, to plug one in."""
    with ExitStack() as stack:

        def plug_in(**options):
            plugged = Board(tmp_path, **options)
            stack.callback(plugged.close)
            return plugged

        yield plug_in


@pytest.fixture(scope="session")
def minute():
    """The last minute of the demo ECG, which holds PVCs, as BMD101 bytes."""
    return b"".join(demo_recording().sensor_chunks())[-60 * BYTES_PER_SECOND :]


@pytest.fixture
def ectopy(tmp_path, monkeypatch, capsys):
    """Runs the command line in a fresh folder."""
    from ectopy.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["ectopy", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return subprocess.CompletedProcess(arguments, stop.value.code, *capsys.readouterr())

    return run
