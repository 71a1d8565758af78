"""The byte pipe to a firmware: a process's standard streams, or a serial port."""

import errno
import os
import queue
import select
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

import serial

from ectopy.device import DEFAULT_BAUD
from ectopy.errors import EctopyError

_BITS_PER_BYTE = 10
_LONGEST_REPLY_BYTES = 1600
_ANSWER_S = 0.25  # for the device's work, and a USB bridge's delay
_SERIAL_POLL_S = 0.02
_RESET_PULSE_S = 0.1
_REOPEN_POLL_S = 0.1
_EXIT_S = 10
_READ_BYTES = 1 << 16


class Transport(Protocol):
    name: str
    patience_s: float  # how long one request may take, retries included

    def retry_after_s(self, request_bytes: int) -> float:
        """When a request or its reply should be taken as lost."""

    def write(self, data: bytes) -> None: ...

    def read(self, timeout_s: float) -> bytes:
        """What has come, as soon as anything has. It may give up before the timeout."""

    def reset(self) -> None:
        """Restarts the firmware without its help, if that can be done."""

    def close(self) -> None: ...


def _child_options(inherited: Sequence[int]) -> dict[str, Any]:
    """Popen's options for a child that inherits these descriptors, or on Windows these handles.

    It does not get Ctrl-C. That is for Python, which then ends the recording in good order.
    """
    if sys.platform == "win32":
        for handle in inherited:
            os.set_handle_inheritable(handle, True)
        return {
            "creationflags": subprocess.CREATE_NEW_PROCESS_GROUP,
            "startupinfo": subprocess.STARTUPINFO(lpAttributeList={"handle_list": [*inherited]}),
        }
    return {"start_new_session": True, "pass_fds": inherited}


def _copy_until_end(descriptor: int, received: queue.SimpleQueue[bytes]) -> None:
    """In a thread, since Windows cannot wait on a pipe with a timeout. Empty bytes mark the end."""
    with suppress(OSError):
        while data := os.read(descriptor, _READ_BYTES):
            received.put(data)
    received.put(b"")


class ProcessTransport:
    """Firmware that runs on this computer, natively or in an emulator."""

    patience_s = 60.0  # a busy computer may be slow to run it

    def __init__(
        self,
        name: str,
        command: Sequence[str],
        *,
        folder: Path | None = None,
        environment: Mapping[str, str] | None = None,
        pass_fds: Sequence[int] = (),
    ) -> None:
        self.name = name
        self._command = command
        self._folder = folder
        self._environment = {**os.environ, **(environment or {})}
        self._pass_fds = pass_fds
        self._start()

    def _start(self) -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the process)
        try:
            self.process = subprocess.Popen(
                self._command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._errors,
                cwd=self._folder,
                env=self._environment,
                **_child_options(self._pass_fds),
            )
        except OSError as error:
            self._errors.close()
            raise EctopyError(f"cannot run {self._command[0]}: {error.strerror}") from error
        assert self.process.stdin is not None
        assert self.process.stdout is not None
        self._input, self._output = self.process.stdin, self.process.stdout
        self._received: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._reader = threading.Thread(
            target=_copy_until_end, args=(self._output.fileno(), self._received), daemon=True
        )
        self._reader.start()

    def retry_after_s(self, request_bytes: int) -> float:
        return self.patience_s  # a pipe loses nothing

    def write(self, data: bytes) -> None:
        try:
            self._input.write(data)
            self._input.flush()
        except OSError:  # a broken pipe, which Windows calls an invalid argument
            raise self._stopped() from None

    def read(self, timeout_s: float) -> bytes:
        try:
            data = self._received.get(timeout=timeout_s)
        except queue.Empty:
            return b""
        if not data:
            self._received.put(data)  # for the next call too
            raise self._stopped()
        return data

    def _stopped(self) -> EctopyError:
        status = self.process.wait()
        self._errors.seek(0)
        last_words = self._errors.read().decode(errors="replace").splitlines()[-1:]
        return EctopyError(
            ": ".join([f"the {self.name} firmware stopped with status {status}", *last_words])
        )

    def reset(self) -> None:
        self.process.kill()
        self.close()
        self._start()

    def close(self) -> None:
        """The end of its input tells the firmware to finish."""
        with suppress(OSError):
            self._input.close()
        try:
            self.process.wait(_EXIT_S)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        self._reader.join()
        self._output.close()
        self._errors.close()


class SerialTransport:
    """A board on a serial port, or behind a pyserial URL.

    A chip's own USB port disappears at each reset. It is opened again when it comes back.
    """

    patience_s = 8.0  # longer than a boot

    def __init__(self, name: str, baud: int = DEFAULT_BAUD) -> None:
        self.name = name
        self._baud = baud
        if baud <= 0:
            raise EctopyError(f"a baud rate of {baud} is not possible; the usual is {DEFAULT_BAUD}")
        self._is_socket = name.lower().startswith("socket://")
        try:
            self._open()
        except (OSError, ValueError) as error:
            raise EctopyError(f"cannot open {name}: {_opening_advice(error)}") from error

    def _open(self) -> None:
        timeout_s = 0 if self._is_socket else _SERIAL_POLL_S
        self._port = serial.serial_for_url(self.name, self._baud, timeout=timeout_s, exclusive=True)
        if isinstance(self._port, serial.Serial):  # not every kind of URL has a write timeout
            self._port.write_timeout = self.patience_s
        # Opening raised both lines. A board resets while RTS alone is up, so that goes down first.
        self._set_lines(rts=False)
        self._set_lines(dtr=False)

    def _set_lines(self, **lines: bool) -> None:
        with suppress(OSError):  # a pseudo-terminal has none
            for line, raised in lines.items():
                setattr(self._port, line, raised)

    def retry_after_s(self, request_bytes: int) -> float:
        return _ANSWER_S + (request_bytes + _LONGEST_REPLY_BYTES) * _BITS_PER_BYTE / self._baud

    def write(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except OSError as error:
            self._reopen(error)  # the session repeats a request that gets no reply

    def read(self, timeout_s: float) -> bytes:
        try:
            if self._is_socket:  # whose `in_waiting` is never more than 1
                select.select([self._port], [], [], timeout_s)
                return bytes(self._port.read(_READ_BYTES))
            return bytes(self._port.read(self._port.in_waiting or 1))
        except OSError as error:
            self._reopen(error)
            return b""

    def _reopen(self, cause: OSError) -> None:
        with suppress(OSError):
            self._port.close()  # at once: while it is held, Linux gives the port another name
        if not _succeeds_within(self.patience_s, self._open):
            raise EctopyError(f"lost {self.name} ({cause}); check the cable") from cause

    def reset(self) -> None:
        """RTS pulls EN low on a development board. Some drivers send it only along with DTR."""
        self._set_lines(rts=True, dtr=False)
        time.sleep(_RESET_PULSE_S)
        self._set_lines(rts=False, dtr=False)

    def close(self) -> None:
        self._port.close()


def _succeeds_within(patience_s: float, action: Callable[[], None]) -> bool:
    deadline = time.monotonic() + patience_s
    while time.monotonic() < deadline:
        time.sleep(_REOPEN_POLL_S)
        with suppress(OSError, EctopyError):
            action()
            return True
    return False


def await_port(name: str) -> bool:
    """Whether a port can be opened within the time of a boot, as after flashing."""
    return _succeeds_within(SerialTransport.patience_s, lambda: SerialTransport(name).close())


def _opening_advice(error: Exception) -> str:
    number = getattr(error, "errno", None)
    # On Windows pyserial gives the cause as text alone, and a port in use is "access denied".
    if "FileNotFoundError(" in str(error):
        number = errno.ENOENT
    elif "PermissionError(" in str(error):
        number = errno.EBUSY
    match number:
        case errno.ENOENT:
            return "no such port; a target is host, qemu-riscv32, qemu-xtensa, a port or a URL"
        case errno.EACCES:
            return "permission denied; join the group that owns it, usually dialout"
        case errno.EBUSY | errno.EAGAIN:
            return "it is in use; close the other program, such as `idf.py monitor`"
    return f"{error}; check the port's name"
