import random
import struct
import time
import zlib

import numpy as np
import pytest

from ectopy.analysis import SENSOR_HZ, SignalState
from ectopy.server import recordings, tokens
from ectopy.uplink import chunks, protocol
from ectopy.uplink.chunks import ChunkKind
from ectopy.uplink.protocol import Totals, Upload, Verdict

pytestmark = pytest.mark.slow

DAY_S = 86_400


def altered(message, offset, replacement):
    """With its checksum mended."""
    content = message[:offset] + replacement + message[offset + len(replacement) : -4]
    return content + struct.pack("<I", zlib.crc32(content))


def test_repeated_and_shuffled_chunks_make_one_exact_recording(site, wearer):
    worn = wearer(400, "NNNNNNVV", states=[(5000, SignalState.NOISY), (5100, SignalState.READABLE)])
    parts = 2 * worn.chunks
    random.Random(0).shuffle(parts)
    reply = site.upload(parts)

    assert set(reply.verdicts) == {Verdict.STORED}
    assert reply.totals == Totals(beats=534, pvcs=132, events=66)
    (stored,) = recordings.list_all(site.database)
    assert (stored.stored_samples, stored.missing_chunks) == (len(worn.samples), 0)
    assert stored.started_at == pytest.approx(worn.started, abs=2)
    np.testing.assert_array_equal(site.samples(), worn.samples)
    np.testing.assert_array_equal(site.excerpt().analysis.beats, worn.analysis.beats)
    np.testing.assert_array_equal(site.excerpt().analysis.states, worn.analysis.states)


def test_an_excerpt_starts_in_the_state_that_came_before_it(site, wearer):
    worn = wearer(100, states=[(SENSOR_HZ, SignalState.NOISY), (80 * SENSOR_HZ, 0)])
    site.upload(worn.chunks)
    excerpt = site.excerpt(1, 55, 30)
    assert excerpt.analysis.unreadable_spans_s == [(0, 25, SignalState.NOISY)]
    assert len(excerpt.analysis.beats) == 40
    assert excerpt.started.timestamp() == worn.started + 55
    np.testing.assert_array_equal(site.samples(1, 55, 30), worn.samples[55 * 512 : 85 * 512])


def test_missing_chunks_show_as_gaps_until_they_come(site, wearer):
    worn = wearer()
    decoded = [chunks.decode(data) for data in worn.chunks]
    waveform = [chunk for chunk in decoded if chunk.kind == ChunkKind.WAVEFORM][3]
    notes = [chunk for chunk in decoded if chunk.kind == ChunkKind.NOTES][2]
    late = [waveform.data, notes.data]
    site.upload([data for data in worn.chunks if data not in late])

    assert recordings.find(site.database, 1).missing_chunks == 2
    np.testing.assert_array_equal(np.flatnonzero(np.isnan(site.samples())), waveform.times)
    assert site.excerpt().analysis.unreadable_spans_s == [(20, 30, SignalState.LOST)]

    site.upload(late)
    np.testing.assert_array_equal(site.samples(), worn.samples)
    assert site.excerpt().analysis.unreadable_spans_s == []


def test_devices_neither_write_nor_read_each_others_data(site, wearer):
    own, other = wearer(30), wearer(60, "V")  # with the same boot and sequence numbers
    site.upload(own.chunks)
    assert site.upload(other.chunks, tokens.add(site.database, "bob")).totals.pvcs == 80
    assert site.upload(own.chunks[:1]).totals.pvcs == 8
    np.testing.assert_array_equal(site.samples(1), own.samples)
    np.testing.assert_array_equal(site.samples(2), other.samples)


def test_totals_hold_the_last_24_hours_of_every_recording(site, wearer):
    assert site.upload(wearer(started=time.time() - DAY_S - 400).chunks).totals.beats == 0
    assert site.upload(wearer(boot=2, started=time.time() - DAY_S + 60).chunks).totals.beats == 80
    assert site.upload(wearer(boot=2**64 - 1).chunks).totals.beats == 160


def test_totals_follow_what_grows_old_or_is_deleted(site, wearer, later):
    site.upload(wearer(started=time.time() - DAY_S + 1000).chunks)
    recent = wearer(boot=2)
    assert site.upload(recent.between(0, 30)).totals.beats == 120
    later(900)
    assert site.upload(recent.between(30, 60)).totals.beats == 160
    later(1070)
    assert site.upload(recent.chunks).totals.beats == 80
    recordings.delete(site.database, 2)
    assert site.upload(recent.chunks).totals.beats == 0


@pytest.mark.parametrize("clock", [0, 1000, 2**32 - 200_000], ids=["unset", "past", "future"])
def test_without_a_good_clock_time_is_counted_back_from_arrival(site, wearer, clock):
    assert site.upload(wearer(started=clock).chunks).totals.beats == 80
    assert recordings.find(site.database, 1).started_at == pytest.approx(time.time() - 60, abs=30)

    # The end of the backlog shows that its start was over a day ago.
    latest = chunks.record(np.zeros(10, np.int16), boot=1, first_sample=(DAY_S + 400) * SENSOR_HZ)
    renumbered = altered(latest[0], 16, struct.pack("<I", 5000))
    assert site.upload([renumbered]).totals.beats == 0


def test_bad_chunks_are_refused_one_by_one(site, wearer):
    worn = wearer()
    first = worn.chunks[0]
    notes = next(data for data in worn.chunks if chunks.decode(data).kind == ChunkKind.NOTES)
    bad = [
        b"",
        first[:-1],
        first[:100] + bytes([first[100] ^ 1]) + first[101:],
        altered(first, 6, struct.pack("<H", 65_535)),  # would expand past the limit
        altered(first, 24, struct.pack("<Q", 2**63)),
        altered(notes, 32, bytes([9])),  # no such label
    ]
    reply = site.upload([*bad, *worn.chunks, wearer(started=1).chunks[0]])
    expected = [Verdict.REFUSED] * len(bad) + [Verdict.STORED] * len(worn.chunks)
    assert reply.verdicts == [*expected, Verdict.REFUSED]
    np.testing.assert_array_equal(site.samples(), worn.samples)
    assert "data_lost" in site.alerts()


def test_the_largest_numbers_are_stored_and_shown(site):
    parts = chunks.record(np.zeros(9, np.int16), boot=5, first_sample=2**48 - 10)
    parts = [altered(data, 16, struct.pack("<I", 2**32 - 1 - i)) for i, data in enumerate(parts)]
    most = {"lost_samples": 2**48 - 1, "lost_notes": 2**32 - 1, "waiting_chunks": 2**32 - 1}
    assert set(site.upload(parts, **most).verdicts) == {Verdict.STORED}
    site.client.post("/login", data={"token": site.viewer})
    with site.client:
        for path in ("/", "/devices/1", "/recordings/1/report?hours=0.1", "/api/devices/1"):
            assert site.get(path).status_code == 200


def test_a_body_that_is_damaged_or_newer_stores_and_acknowledges_nothing(site, wearer):
    parts = wearer().chunks
    body = protocol.pack_upload(Upload(parts))
    for damaged in (b"", b"<html>", body[:-1], altered(body, 3, b"\xff"), altered(body, 3, b"\1")):
        assert site.post(damaged).status_code == 400
    newer_chunk = protocol.pack_upload(Upload([*parts, altered(parts[0], 2, b"\2")]))
    for newer in (altered(body, 2, b"\2"), newer_chunk):
        response = site.post(newer)
        assert (response.status_code, "upgrade" in response.text) == (422, True)
    assert recordings.list_all(site.database) == []


def test_a_deleted_recording_stays_deleted(site, wearer):
    gone, kept = wearer(), wearer(30, boot=2)
    site.upload(gone.chunks[:-3] + kept.chunks)
    recordings.delete(site.database, 1)

    reply = site.upload(gone.chunks)
    assert set(reply.verdicts) == {Verdict.DELETED}
    assert reply.totals.beats == 40
    assert [each.id for each in recordings.list_all(site.database)] == [2]
    assert site.alerts() == {"discarding"}
    with site.database.reading() as connection:
        assert connection.exec_driver_sql("SELECT count(*) FROM chunks").scalar() == len(
            kept.chunks
        )


def test_sqlites_files_hold_no_secret_and_nothing_deleted(sqlite_site, wearer, tmp_path):
    def stored():
        return b"".join(path.read_bytes() for path in tmp_path.glob("ectopy.db*"))

    parts = wearer().chunks
    sqlite_site.upload(parts)
    assert parts[0][40:80] in stored()
    recordings.delete(sqlite_site.database, 1)
    assert not any(data[40:80] in stored() for data in parts if len(data) > 80)
    assert sqlite_site.device.encode() not in stored()
    assert (tmp_path / "ectopy.db").stat().st_mode & 0o077 == 0


def test_alerts(site, wearer, monkeypatch):
    assert site.get("/api/devices").json()[0]["last_contact"] is None
    site.upload(wearer(started=time.time() - 500).chunks)
    assert site.alerts() == set()

    worn = wearer(30, "NNVVV", boot=2, states=[(9000, SignalState.LEAD_OFF)])
    site.upload(worn.chunks, lost_samples=1024)
    assert site.alerts() == {"run", "unreadable", "data_lost"}
    assert site.get("/api/devices/1").json()["lost_waveform_s"] == 2

    now = time.time()
    monkeypatch.setattr(time, "time", lambda: now + 600)
    assert site.alerts() == {"run", "offline", "data_lost"}
    monkeypatch.setattr(time, "time", lambda: now + 2 * DAY_S)
    assert site.alerts() == {"offline"}
