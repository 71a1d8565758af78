"""Follows a live device, and records what its sensor sends."""

import time
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from ectopy.analysis import SENSOR_HZ
from ectopy.device import DEFAULT_BAUD
from ectopy.device.client import Device
from ectopy.device.replies import Findings, Identity, Status, Topic
from ectopy.device.session import Outcome, Refused
from ectopy.device.targets import connect
from ectopy.errors import EctopyError
from ectopy.readers import Recording, demo_recording
from ectopy.sensor.bmd101 import BYTES_PER_SECOND

POLL_S = 0.1


@dataclass(frozen=True)
class Update:
    identity: Identity
    status: Status
    findings: Findings  # since the last update
    restarted: bool  # if so, the device's times begin again from zero


class Capture:
    """A raw BMD101 capture. Time without bytes becomes zeros, which are read as lost samples."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._fraction = 0
        self._started = False
        try:
            self._file: BinaryIO = path.open("xb", buffering=0)
        except OSError as error:
            raise self._failure(error) from error

    def _failure(self, error: OSError) -> EctopyError:
        return EctopyError(f"cannot record to {self._path}: {error.strerror}; name another file")

    def write(self, pieces: Iterable[bytes | int]) -> None:
        data = bytearray()
        for piece in pieces:
            if isinstance(piece, bytes):
                self._started = True
                data += piece
            elif self._started:  # a capture is recognised by the frames at its start
                count, self._fraction = divmod(piece * BYTES_PER_SECOND + self._fraction, SENSOR_HZ)
                data += bytes(count)
        try:
            while data:
                del data[: self._file.write(data)]
        except OSError as error:
            raise self._failure(error) from error

    def close(self) -> None:
        self._file.close()


def _in_steps(recording: Recording) -> Iterator[bytes]:
    step = round(POLL_S * BYTES_PER_SECOND)
    for chunk in recording.sensor_chunks():
        yield from (chunk[start : start + step] for start in range(0, len(chunk), step))


def watch(
    device: Device, topics: Topic, play: Recording | None = None, speed: float = 1
) -> Iterator[Update]:
    """Updates every `POLL_S`, across restarts. `play` stands in for the sensor, until it ends."""
    steps = _in_steps(play) if play else None
    device.subscribe(topics, findings := Findings())
    due = heard = time.monotonic()
    restarted = False
    while True:
        try:
            if steps is None:
                device.poll(findings)
            elif data := next(steps, None):
                device.play_sensor(data, findings)
            else:
                return
            status = device.status()
        except Refused as refusal:
            if refusal.outcome != Outcome.NO_SESSION:
                raise
            device.identify()
            sensor = [*findings.sensor, round((time.monotonic() - heard) * SENSOR_HZ)]
            device.subscribe(topics, findings := Findings(sensor=sensor))
            restarted = True
            continue
        heard = time.monotonic()
        yield Update(device.identity, status, findings, restarted)
        findings, restarted = Findings(), False
        due = max(due + POLL_S / speed, heard - POLL_S)
        time.sleep(max(0, due - time.monotonic()))


def monitor(
    target: str,
    *,
    record: Path | None = None,
    duration_s: float | None = None,
    play: Recording | None = None,
    speed: float = 1,
    baud: int = DEFAULT_BAUD,
) -> Generator[Update, None, None]:
    """Gives ten updates a second, for `duration_s` of signal or until it is closed.

    `record` names a new file for the sensor's bytes, which `analyze` reads. A target without a
    sensor is played `play`, or the demo ECG, at `speed` times real time.
    """
    if not speed > 0:
        raise EctopyError(f"a speed of {speed:g} is not possible; give one above zero")
    with ExitStack() as stack:
        device = stack.enter_context(connect(target, baud=baud))
        if device.identity.has_sensor and (play or speed != 1):
            raise EctopyError(
                f"{target} has a sensor of its own; use `ectopy replay` to send it a recording"
            )
        if not device.identity.has_sensor:
            play = play or demo_recording()
        if play or device.status().replaying:
            device.start_live()
        topics = Topic.BEATS | Topic.TRACE
        if capture := record and Capture(record):
            stack.callback(capture.close)
            topics |= Topic.SENSOR

        watched, last_sample = 0, None
        for update in watch(device, topics, play, speed):
            if capture:
                capture.write(update.findings.sensor)
            yield update
            if last_sample is not None and not update.restarted:
                watched += update.findings.now - last_sample
            last_sample = update.findings.now
            if duration_s is not None and watched >= duration_s * SENSOR_HZ:
                return
