"""One connected device, with a method for each command of the protocol."""

import struct
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from ectopy.analysis.chain import check_mains
from ectopy.device.replies import (
    Fields,
    Findings,
    Identity,
    Network,
    Status,
    Topic,
    parse_counters,
    parse_identity,
    parse_status,
)
from ectopy.device.session import Command, NoAnswer, Outcome, Refused, Session
from ectopy.device.transports import Transport
from ectopy.errors import EctopyError
from ectopy.sensor.bmd101 import BYTES_PER_SECOND

_SENSOR_HEADER = struct.Struct("<I?")  # elapsed milliseconds, and whether to hold


class Device:
    """Get one from `connect`. Methods that take `findings` add the device's reports to it."""

    def __init__(self, transport: Transport) -> None:
        self.name = transport.name
        self.session = Session(transport)
        self._replaying = False
        try:
            self.identify()
        except NoAnswer:
            transport.reset()  # it may be waiting in its boot loader
            self.identify()

    def identify(self) -> Identity:
        """Begins a new session, as is needed after the device has restarted."""
        self.identity = parse_identity(self.session.open())
        return self.identity

    def restart(self) -> None:
        """Reboots the device, and waits until it is back."""
        self._replaying = False
        if self.identity.can_restart:
            try:
                self.session.request(Command.RESTART)
            except Refused as refusal:
                if refusal.outcome != Outcome.NO_SESSION:  # the reply was lost, not the request
                    raise
        else:
            self.session.transport.reset()
        self.identify()

    def start_replay(self, topics: Topic = Topic.BEATS, mains_hz: int | None = None) -> None:
        """Begins a recording that `stream` feeds. The sensor is ignored until `start_live`."""
        self._reset(True, topics, mains_hz)

    def start_live(self, topics: Topic = Topic.NONE, mains_hz: int | None = None) -> None:
        """Begins a recording from the sensor."""
        self._reset(False, topics, mains_hz)

    def _reset(self, replay: bool, topics: Topic, mains_hz: int | None) -> None:
        if mains_hz is not None:
            check_mains(mains_hz)
        self.session.request(Command.RESET, bytes([replay, mains_hz or 0, topics]))
        self._replaying = replay

    def _exchange(self, command: Command, body: bytes, findings: Findings) -> int:
        consumed, more = findings.read_progress(self.session.request(command, body))
        while more:
            _, more = findings.read_progress(self.session.request(Command.POLL))
        return consumed

    def stream(self, data: bytes, findings: Findings) -> None:
        """Replays sensor bytes, as fast as the device takes them."""
        sent = 0
        while sent < len(data):
            piece = data[sent : sent + self.identity.max_request_bytes]
            sent += self._exchange(Command.STREAM, piece, findings)

    def finish(self, findings: Findings) -> None:
        """Ends a replay, which brings out its last beats."""
        self._exchange(Command.FINISH, b"", findings)

    def subscribe(self, topics: Topic, findings: Findings) -> None:
        """Listens to the recording that is going on, from now."""
        self._exchange(Command.SUBSCRIBE, bytes([topics]), findings)

    def poll(self, findings: Findings) -> None:
        self._exchange(Command.POLL, b"", findings)

    def play_sensor(self, data: bytes, findings: Findings, *, hold: bool = False) -> None:
        """Stands in for the sensor of a device that has none: its clock moves with the bytes.

        With `hold` they stay in the queue, as if the analysis were stalled.
        """
        step = min(self.identity.max_request_bytes - _SENSOR_HEADER.size, BYTES_PER_SECOND)
        for start in range(0, len(data), step):
            piece = data[start : start + step]
            elapsed_ms = round(1000 * len(piece) / BYTES_PER_SECOND)
            self._exchange(
                Command.PLAY_SENSOR, _SENSOR_HEADER.pack(elapsed_ms, hold) + piece, findings
            )

    def play_silence(self, elapsed_ms: int, findings: Findings) -> None:
        """Moves the clock of a device that has no sensor, with no bytes."""
        self._exchange(Command.PLAY_SENSOR, _SENSOR_HEADER.pack(elapsed_ms, False), findings)

    def classify(
        self, features: NDArray[np.int8], network: Network = Network.BEAT
    ) -> tuple[NDArray[np.int8], NDArray[np.int64]]:
        """The logits for each row of prepared features, and the cycles that each took."""
        size, classes = self.identity.input_size, self.identity.class_count
        command, prefix = Command.CLASSIFY, b""
        if network != Network.BEAT:
            if not (companion := (self.identity.companions or {}).get(network)):
                raise EctopyError(f"the model on {self.name} has no {network.name.lower()} network")
            _, size, classes = companion
            command, prefix = Command.RUN_NETWORK, bytes([network])
        if features.dtype != np.int8 or features.ndim != 2 or (size and features.shape[1] != size):
            raise EctopyError(
                f"the features are {features.dtype} of shape {features.shape}; "
                f"the model on {self.name} takes rows of {size} int8 values"
            )
        replies = [
            Fields(self.session.request(command, prefix + row.tobytes())).take(f"I{classes}b")
            for row in features
        ]
        table = np.array(replies, np.int64).reshape(len(features), 1 + classes)
        return table[:, 1:].astype(np.int8), table[:, 0]

    def counters(self) -> dict[str, int]:
        return parse_counters(self.session.request(Command.COUNTERS))

    def status(self) -> Status:
        return parse_status(self.session.request(Command.STATUS))

    def release(self) -> None:
        """Gives a board back to its sensor after a replay. By itself it would wait 30 s."""
        if self._replaying and self.identity.has_sensor:
            with suppress(EctopyError):
                self.start_live()
