"""Today's tools and firmware against Ectopy 0.1's.

Its host firmware wrote `release_0_1/`, while its client ran the calls of the first test.
"""

import json
import lzma
import shutil
import struct
from pathlib import Path

import numpy as np
import pytest

from ectopy.analysis.rhythm import EventKind
from ectopy.device.client import Device
from ectopy.device.framing import END, decode_frame, encode_frame
from ectopy.device.replaying import to_analysis
from ectopy.device.replies import Findings, Network, parse_counters
from ectopy.device.session import HEADER, REPLY_BIT, Command
from ectopy.device.settings import read_settings, write_settings
from ectopy.device.targets import connect
from ectopy.errors import EctopyError
from ectopy.sensor import bmd101
from ectopy.uplink import chunks, protocol
from ectopy.uplink.client import Client
from ectopy.uplink.host import HostUplink

RELEASE = Path(__file__).with_name("release_0_1")
REPLIES = [
    (Command[name], bytes.fromhex(body))
    for name, body in json.loads((RELEASE / "replies.json").read_text())
]
SETTINGS = {"mains_hz": 60, "age_years": 47, "wifi_ssid": "home", "wifi_password": "secret"}

_TIME = np.arange(12 * 512)
_SINCE_BEAT = np.where(_TIME < 5 * 512, _TIME % 400, (_TIME - 5 * 512) % 1200)
SAMPLES = (  # nine spikes, each with a low wave; the last two come after pauses
    np.maximum(0, 3000 - 170 * abs(_SINCE_BEAT - 200))
    + np.maximum(0, 600 - 12 * abs(_SINCE_BEAT - 330))
    + _TIME % 3
).astype(np.int16)


class ReleasedFirmware:
    """A transport that gives the recorded replies, in their order."""

    name, patience_s = "released", 1

    def __init__(self):
        self._replies = iter(REPLIES)

    def retry_after_s(self, request_bytes):
        return 1

    def write(self, frame):
        version, command, *numbers = HEADER.unpack_from(decode_frame(frame.strip(END)))
        recorded, body = next(self._replies)
        assert (version, command) == (1, recorded)
        self._reply = HEADER.pack(version, command | REPLY_BIT, *numbers) + b"\0" + body

    def read(self, timeout_s):
        return encode_frame(self._reply)


def test_the_client_understands_released_firmware():
    device = Device(ReleasedFirmware())
    assert write_settings(device, SETTINGS).age_years == 47
    device.start_replay()
    device.stream(bmd101.encode(SAMPLES), findings := Findings())
    device.finish(findings)
    analysis, status = to_analysis(findings, device.counters()), device.status()

    assert (analysis.duration_s, analysis.count("N"), len(analysis.episodes)) == (12, 9, 0)
    assert [event.kind for event in findings.events] == [EventKind.PAUSE] * 2
    assert (status.labels["N"], status.rmssd_ms, status.irregular_s) == (9, 140, None)
    assert (device.identity.model_hash, device.identity.companions) == ("ec379fe9cd978654", None)
    with pytest.raises(EctopyError, match="has no rhythm network"):
        device.classify(np.zeros((1, 1), np.int8), Network.RHYTHM)


def test_a_released_client_finds_its_fields_where_they_were():
    """It reads a reply's start, and skips counters and records that it does not know."""
    released = dict(REPLIES)
    with connect() as device:
        identity = device.session.open()
        device.start_replay()
        device.stream(bmd101.encode(SAMPLES), Findings())
        finished, status = map(device.session.request, (Command.FINISH, Command.STATUS))
        counters = device.counters()
    port = slice(68, 73)
    assert identity[port] == released[Command.IDENTIFY][port] == b"\4host"
    assert finished[:15] == released[Command.FINISH][:15]
    assert status[:8] + status[38:43] == struct.pack("<Q5B", len(SAMPLES), 0, 0, 0, 1, 0)
    assert status[38:43] == released[Command.STATUS][38:]
    assert set(counters) >= set(parse_counters(released[Command.COUNTERS]))


def test_released_settings_and_flash_open_whole(tmp_path, monkeypatch):
    received = []

    def serve(client, path, token, body):
        upload = protocol.parse_upload(body)
        received.extend(map(chunks.decode, upload.chunks))
        verdicts = [protocol.Verdict.STORED] * len(upload.chunks)
        return 200, protocol.pack_reply(protocol.Reply(verdicts, protocol.Totals(0, 0, 0)), body)

    monkeypatch.setattr(Client, "post", serve)
    shutil.copy(RELEASE / "settings.bin", tmp_path)
    flash = tmp_path / "flash.bin"
    flash.write_bytes(lzma.decompress((RELEASE / "flash.bin.xz").read_bytes()))
    with (
        HostUplink("https://localhost", "token", flash=flash) as uplink,
        connect(
            state_dir=tmp_path, environment=uplink.environment, pass_fds=uplink.pass_fds
        ) as device,
    ):
        settings = read_settings(device)
        status = uplink.drain()

    assert {name: getattr(settings, name) for name in SETTINGS} == SETTINGS | {
        "wifi_password": True
    }
    assert (status.lost_seconds, status.lost_notes) == (0, 0)
    np.testing.assert_array_equal(np.concatenate([chunk.samples for chunk in received]), SAMPLES)
    notes = np.concatenate([chunk.notes for chunk in received])
    assert len(chunks.beats_of(notes)) == 9
    assert chunks.events_of(notes)[["kind", "ongoing"]].tolist() == [(EventKind.PAUSE, False)] * 2
