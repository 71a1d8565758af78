"""Requests and replies in turn, with retries that the device never runs twice."""

import re
import secrets
import struct
import time
from enum import IntEnum

from ectopy.device.framing import END, decode_frame, encode_frame
from ectopy.device.transports import Transport
from ectopy.errors import EctopyError

PROTOCOL_VERSION = 1
REPLY_BIT = 0x80
HEADER = struct.Struct("<BBIH")  # version, command, session, sequence

_KEPT_BYTES = 4096  # more than any reply
_COLOUR_CODE = re.compile(rb"\x1b\[[0-9;]*m")
_TEXT = re.compile(rb"[ -~]{8,}")


class Command(IntEnum):
    IDENTIFY = 0x01
    RESET = 0x02
    STREAM = 0x03
    FINISH = 0x04
    POLL = 0x05
    CLASSIFY = 0x06
    COUNTERS = 0x07
    STATUS = 0x08
    READ_SETTINGS = 0x09
    WRITE_SETTINGS = 0x0A
    RESTART = 0x0B
    SUBSCRIBE = 0x0C
    PLAY_SENSOR = 0x0D
    RUN_NETWORK = 0x0E


class Outcome(IntEnum):
    OK = 0
    VERSION = 1
    NO_SESSION = 2
    UNKNOWN_COMMAND = 3
    BAD_REQUEST = 4
    WRONG_MODE = 5
    MODEL_FAULT = 6
    MODEL_LAYOUT = 7
    BAD_SETTING = 8
    STORAGE = 9
    UNSUPPORTED = 10


_REFUSALS: dict[int, str] = {
    Outcome.NO_SESSION: "restarted, or another program took it over; check its power and try again",
    Outcome.UNKNOWN_COMMAND: "does not know this command; flash newer firmware",
    Outcome.BAD_REQUEST: "could not use the request; check its size and values",
    Outcome.WRONG_MODE: "is not in the mode for this; start the recording again",
    Outcome.MODEL_FAULT: "has a model that failed its self-test; export and flash it again",
    Outcome.MODEL_LAYOUT: (
        "has a model that takes other features than the signal chain's, so it can classify "
        "prepared beats only; use a model trained from the `device` recipe"
    ),
    Outcome.BAD_SETTING: "refused a setting; flash newer firmware",
    Outcome.STORAGE: "could not store the settings, and keeps the old ones; check its storage",
    Outcome.UNSUPPORTED: "cannot do this in its build",
}


class Refused(EctopyError):
    """The device answered, and said no."""

    def __init__(self, target: str, outcome: int) -> None:
        reason = _REFUSALS.get(outcome, f"gave the unknown answer {outcome}; update ectopy")
        super().__init__(f"{target} {reason}")
        self.outcome = outcome


class NoAnswer(EctopyError):
    pass


class Session:
    """The device forgets a session when it boots, which is how a reboot is noticed."""

    def __init__(self, transport: Transport) -> None:
        self.transport = transport
        self.retries = 0
        self.sequence = 0
        self._id = 0
        self._unfinished = b""
        self._stray = b""  # the latest bytes that were no frame: boot text, logs, noise

    def open(self) -> bytes:
        """Begins a new session, and returns the device's identity."""
        self._id = secrets.randbits(32)
        return self.request(Command.IDENTIFY)

    def request(self, command: int, body: bytes = b"") -> bytes:
        self.sequence = (self.sequence + 1) & 0xFFFF
        frame = encode_frame(HEADER.pack(PROTOCOL_VERSION, command, self._id, self.sequence) + body)
        header = HEADER.pack(PROTOCOL_VERSION, command | REPLY_BIT, self._id, self.sequence)
        deadline = time.monotonic() + self.transport.patience_s
        while True:
            self.transport.write(frame)
            retry_at = time.monotonic() + self.transport.retry_after_s(len(frame))
            if reply := self._await_reply(header, min(retry_at, deadline)):
                return self._open_reply(reply)
            if time.monotonic() >= deadline:
                raise self._no_answer()
            self.retries += 1

    def _await_reply(self, header: bytes, until: float) -> bytes | None:
        """None when the time is up, or as soon as the reply is seen to be damaged."""
        reply = None
        damaged = False
        while not (reply or damaged) and (left_s := until - time.monotonic()) > 0:
            *pieces, unfinished = (self._unfinished + self.transport.read(left_s)).split(END)
            self._unfinished = unfinished[-_KEPT_BYTES:]
            for piece in filter(None, pieces):
                message = decode_frame(piece)
                if message is None:
                    damaged |= piece.startswith(header)
                    self._stray = (self._stray + piece)[-_KEPT_BYTES:]
                elif len(message) > HEADER.size and message.startswith(header[1:], 1):
                    reply = message
        return reply

    def _open_reply(self, reply: bytes) -> bytes:
        version, outcome = reply[0], reply[HEADER.size]
        if version != PROTOCOL_VERSION:
            raise EctopyError(
                f"{self.transport.name} speaks protocol {version} and this program speaks "
                f"{PROTOCOL_VERSION}; update ectopy"
            )
        if outcome != Outcome.OK:
            raise Refused(self.transport.name, outcome)
        return reply[HEADER.size + 1 :]

    def _no_answer(self) -> NoAnswer:
        heard = self._stray + self._unfinished
        if lines := _TEXT.findall(_COLOUR_CODE.sub(b"", heard)):
            cause = f'it last printed "{lines[-1][:100].decode()}"; flash the Ectopy firmware'
        elif heard:
            cause = "it sends only noise; check the baud rate (--baud)"
        else:
            cause = "it is silent; check the port, the cable, and that the firmware is flashed"
        return NoAnswer(f"no answer from {self.transport.name}: {cause}")
