"""The bodies of the device's replies. Later firmware may add fields at the end, and records."""

import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import IntEnum, IntFlag
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ectopy.analysis import LABELS, SENSOR_HZ, SignalState
from ectopy.analysis.rhythm import Event, EventKind
from ectopy.display.terminal import escape_controls
from ectopy.errors import EctopyError


class Topic(IntFlag):
    NONE = 0
    BEATS = 1  # with states and events
    TRACE = 2
    SENSOR = 4  # its bytes, and the skips between them


class Fault(IntEnum):
    NONE = 0
    MODEL = 1  # it did not load, or failed its self-test
    LAYOUT = 2  # it takes other features than the chain's


class Network(IntEnum):
    """Equal to `ect_network_t`."""

    BEAT = 0
    GATE = 1
    RHYTHM = 2


class Link(IntEnum):
    WIRED = 0
    SEARCHING = 1
    CONNECTING = 2
    CONNECTED = 3
    WAITING = 4


def decode_text(data: bytes) -> str:
    """A device's text, made safe for a terminal."""
    return escape_controls(data.decode(errors="replace"))


class Fields:
    """Reads a body from its start."""

    def __init__(self, body: bytes) -> None:
        self._body = body
        self._offset = 0

    def __bool__(self) -> bool:
        return self._offset < len(self._body)

    def take(self, layout: str) -> tuple[Any, ...]:
        try:
            values = struct.unpack_from(f"<{layout}", self._body, self._offset)
        except struct.error:
            raise EctopyError("the device's reply is cut short; flash its firmware again") from None
        self._offset += struct.calcsize(f"<{layout}")
        return values

    def sized(self) -> bytes:
        """A length byte, then that many bytes."""
        (length,) = self.take("B")
        return bytes(self.take(f"{length}s")[0])

    def entries(self) -> Iterator[tuple[int, bytes]]:
        """The rest, as keys or types, each with its sized value."""
        while self:
            yield self.take("B")[0], self.sized()


class Companion(NamedTuple):
    """A network that the model carries beside the beat network."""

    hash: str
    input_size: int
    class_count: int


@dataclass(frozen=True)
class Identity:
    port: str
    version: str
    firmware_hash: str
    chain_layout: int
    max_request_bytes: int
    can_restart: bool
    can_store_settings: bool
    counts_cycles: bool
    has_sensor: bool
    fault: Fault
    fault_text: str
    model_hash: str
    model_layout: int
    input_size: int
    class_count: int
    logit_scale: float
    macs: int
    arena_bytes: int
    engine: str  # "native" or "tflm"
    fallback_text: str = ""  # why the native engine took over from TFLite Micro, if it did
    # None from firmware that knows of no such networks.
    companions: dict[Network, Companion] | None = field(default=None, hash=False)


def parse_identity(body: bytes) -> Identity:
    fields = Fields(body)
    max_request_bytes, abilities, firmware_hash, chain_layout, fault = fields.take("HH32sHB")
    model_hash, layout, inputs, classes, scale_q16, macs, arena, engine = fields.take("8sHIHiIIB")
    port, version, fault_text = (decode_text(fields.sized()) for _ in range(3))
    fallback_text, companions = "", None
    if fields:
        fallback_text, companions = decode_text(fields.sized()), {}
        for network in (Network.GATE, Network.RHYTHM):
            digest, input_size, class_count = fields.take("8sIH")
            if class_count:
                companions[network] = Companion(digest.hex(), input_size, class_count)
    return Identity(
        port=port,
        version=version,
        fault_text=fault_text,
        fallback_text=fallback_text,
        companions=companions,
        firmware_hash=firmware_hash.hex(),
        chain_layout=chain_layout,
        max_request_bytes=max_request_bytes,
        can_restart=bool(abilities & 1),
        can_store_settings=bool(abilities & 2),
        counts_cycles=bool(abilities & 4),
        has_sensor=bool(abilities & 8),
        fault=Fault(fault),
        model_hash=model_hash.hex(),
        model_layout=layout,
        input_size=inputs,
        class_count=classes,
        logit_scale=scale_q16 / 65536,
        macs=macs,
        arena_bytes=arena,
        engine={0: "native", 1: "tflm"}.get(engine, str(engine)),
    )


@dataclass(frozen=True)
class Status:
    """What the screen shows. A figure is None until it is known."""

    duration_s: float
    unreadable_s: float
    labels: dict[str, int]
    rate_bpm: int | None
    rmssd_ms: float | None  # of the last minute or so
    pvc_burden_percent: float
    ongoing: tuple[EventKind, ...]
    signal: SignalState
    link: Link
    replaying: bool
    sensor_silent: bool
    irregular_s: float | None = None  # None from firmware that does not look for it


def parse_status(body: bytes) -> Status:
    fields = Fields(body)
    elapsed, unreadable, *labels = fields.take("QQ4I")
    rate, rmssd_x10, burden_x100, ongoing, signal, link, replaying, silent = fields.take("HHHBBB??")
    irregular = None
    if fields:
        ongoing, irregular = fields.take("IQ")
    return Status(
        duration_s=elapsed / SENSOR_HZ,
        unreadable_s=unreadable / SENSOR_HZ,
        labels=dict(zip(LABELS, labels, strict=True)),
        rate_bpm=rate or None,
        rmssd_ms=rmssd_x10 / 10 or None,
        pvc_burden_percent=burden_x100 / 100,
        ongoing=tuple(kind for kind in EventKind if ongoing >> kind & 1),
        signal=SignalState(signal),
        link=Link(link),
        replaying=replaying,
        sensor_silent=silent,
        irregular_s=None if irregular is None else irregular / SENSOR_HZ,
    )


def parse_counters(body: bytes) -> dict[str, int]:
    fields = Fields(body)
    counters = {}
    while fields:
        name = decode_text(fields.sized())
        (counters[name],) = fields.take("Q")
    return counters


class _Record(IntEnum):
    BEAT = 1
    STATE = 2
    EVENT = 3
    TRACE = 4
    SENSOR_BYTES = 5
    SKIP = 6
    EPISODE = 7


class Episode(NamedTuple):
    """Told when it is detected, and again when it has ended. It starts as EPISODE_DTYPE does."""

    start_sample: int
    end_sample: int  # so far, while it is ongoing
    told_sample: int
    beats: int
    kind: EventKind
    ongoing: bool


@dataclass
class Findings:
    """What the device has reported, in order. Times are sensor samples."""

    now: int = 0
    beats: list[tuple[int, int, int]] = field(default_factory=list)  # as BEAT_DTYPE
    states: list[tuple[int, int]] = field(default_factory=list)  # as STATE_DTYPE
    events: list[Event] = field(default_factory=list)
    trace: list[tuple[int, NDArray[np.int16]]] = field(default_factory=list)  # each with its start
    sensor: list[bytes | int] = field(default_factory=list)  # a number is skipped samples
    lost_records: int = 0  # since subscribing, because the device was not polled in time
    episodes: list[Episode] = field(default_factory=list)
    on_onset: Callable[[Episode], None] | None = None  # called as soon as one is reported

    def read_progress(self, body: bytes) -> tuple[int, bool]:
        """Adds a reply's records. Returns the bytes that were consumed, and whether more wait."""
        fields = Fields(body)
        self.now, consumed, self.lost_records, more = fields.take("QHI?")
        for kind, record in fields.entries():
            self._add(kind, record)
        return consumed, more

    def _add(self, kind: int, record: bytes) -> None:
        take = Fields(record).take
        match kind:
            case _Record.BEAT:
                self.beats.append(take("QHB"))
            case _Record.STATE:
                self.states.append(take("QB"))
            case _Record.EVENT:
                start, end, beats, event = take("QQIB")
                if event < len(EventKind):
                    self.events.append(
                        Event(EventKind(event), start / SENSOR_HZ, end / SENSOR_HZ, beats)
                    )
            case _Record.TRACE:
                self.trace.append((take("Q")[0], np.frombuffer(record, "<i2", offset=8)))
            case _Record.SENSOR_BYTES:
                self.sensor.append(record)
            case _Record.SKIP:
                self.sensor.append(take("I")[0])
            case _Record.EPISODE:
                start, end, told, beats, event, ongoing = take("QQQIB?")
                if event < len(EventKind):
                    self.episodes.append(
                        Episode(start, end, told, beats, EventKind(event), ongoing)
                    )
                    if ongoing and self.on_onset:
                        self.on_onset(self.episodes[-1])
