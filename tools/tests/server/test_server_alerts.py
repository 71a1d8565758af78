import random
import re
import time
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from ectopy.analysis import SENSOR_HZ, SignalState
from ectopy.analysis.rhythm import EventKind, summarize
from ectopy.server import conditions, history, recordings, tokens
from ectopy.uplink import protocol

pytestmark = pytest.mark.slow

DAY_S = 86_400
VT = EventKind.VENTRICULAR_TACHYCARDIA
# As a device tells of a tachycardia from 12 s to 47 s.
TACHYCARDIA = [(VT, 12, end, end < 47) for end in (18, 29, 39, 47)]


def order_of_wearers(site, query=""):
    return re.findall(r'href="/devices/\d+">(.*?)<', site.client.get(f"/{query}").text)


def test_a_grave_event_is_an_alert_while_it_goes_on(site, wearer):
    worn = wearer(events=TACHYCARDIA)
    site.log_in()
    site.upload(worn.between(0, 10))
    stamps = [site.client.get("/stamp").text]
    for until_s, ongoing, lasted_s in [(20, True, 6), (40, True, 27), (60, False, 35)]:
        reply = site.upload(worn.between(0, until_s))
        (alert,) = site.open_alerts()
        assert (alert["kind"], alert["severity"]) == ("ventricular_tachycardia", "grave")
        assert (alert["repeats"], alert["ongoing"], reply.totals.events) == (1, ongoing, 1)
        assert alert["first_at"] == pytest.approx(worn.started + 12, abs=1)
        assert alert["last_at"] - alert["first_at"] == pytest.approx(lasted_s, abs=1)
        for path in ("/", "/devices/1", "/alerts/1"):
            assert ("going on" in site.client.get(path).text) == ongoing
        assert f"{lasted_s} s at 180 bpm" in site.client.get("/alerts/1").text
        stamps.append(site.client.get("/stamp").text)
    assert stamps[0] != stamps[1] == stamps[2] != stamps[3]
    (event,) = summarize(site.excerpt().analysis).events
    assert (event.kind, event.start_s, event.end_s) == (VT, 12, 47)


def test_news_of_an_event_may_come_in_any_order(site, wearer):
    for data in random.Random(1).sample(parts := 2 * wearer(events=TACHYCARDIA).chunks, len(parts)):
        reply = site.upload([data])
    (alert,) = site.open_alerts()
    assert (alert["repeats"], alert["ongoing"], reply.totals.events) == (1, False, 1)
    assert alert["last_at"] - alert["first_at"] == pytest.approx(35, abs=1)


def test_an_event_whose_device_fell_silent_stays_open_but_is_not_said_to_go_on(site, wearer, later):
    site.upload(wearer(30, events=TACHYCARDIA[:2]).chunks)
    later(3 * DAY_S)
    site.log_in()
    assert [alert["ongoing"] for alert in site.open_alerts()] == [False]
    assert "Ventricular tachycardia" in site.client.get("/").text
    assert "its end has not arrived" in site.client.get("/alerts/1").text


def test_an_alert_opens_its_strip_once_the_waveform_is_there(sqlite_site, wearer):
    site, worn = sqlite_site, wearer(60, "N" * 40 + "VVVV" + "N" * 40)
    site.upload([data for data in worn.chunks if data[3] == 1])  # the notes alone
    site.log_in()
    assert "waveform has not arrived" in site.client.get("/alerts/1").text
    site.upload(worn.chunks)
    page = site.client.get("/alerts/1").text
    assert "".join(re.findall(r"<text.*?>(.)<", page)) == "NNNNNVVVVNNNNN"
    assert re.search(r'class="marked" x="100.0" width="56.2"', page)  # 4 s in, for 2.25 s
    assert "4 beats at 80 bpm" in page


def test_wearers_are_sorted_by_their_worst_open_alert(site, wearer):
    standstill = [(EventKind.STANDSTILL, 20, 29, True)]
    site.upload(wearer(10).chunks, tokens.add(site.database, "bob"), lost_notes=1)
    site.upload(wearer(10, "NNVVV").chunks, tokens.add(site.database, "cy"))
    site.upload(wearer(30, "NNVVV", events=standstill).chunks, tokens.add(site.database, "d%e"))
    ended = [(EventKind.VENTRICULAR_FIBRILLATION, 2, 8, False)]
    site.upload(wearer(10, events=ended).chunks, tokens.add(site.database, "fay"))
    site.log_in()
    assert order_of_wearers(site) == ["d%e", "fay", "cy", "bob", "ada"]
    assert order_of_wearers(site, "?name=%25") == ["d%e"]
    assert order_of_wearers(site, "?name=B") == ["bob"]

    for alert in site.open_alerts():
        if alert["device"] != "bob":
            site.acknowledge(alert["id"])
    assert order_of_wearers(site) == ["d%e", "bob", "ada", "cy", "fay"]  # since it still goes on
    assert "Standstill, going on" in site.client.get("/").text


def test_repeats_fold_into_one_until_it_is_acknowledged(site, wearer):
    site.upload(wearer(30, "NNVVV").chunks)
    site.upload(wearer(30, "NNVVV", boot=2).chunks)
    assert [(each["kind"], each["repeats"]) for each in site.open_alerts()] == [("run", 16)]

    site.log_in()
    note = "<b>Phoned</b> {{ 7*7 }} '; DROP TABLE alerts; --\n=1+1 Zoë \N{ANATOMICAL HEART}"
    for bad in ("a\0b", "\x1b[2J", "a" * 2001):
        assert site.acknowledge(1, bad).status_code == 400
    assert site.acknowledge(1, note).status_code == 303
    assert (site.open_alerts(), site.alerts()) == ([], set())
    stored = site.get("/api/alerts/1").json()
    assert (stored["acknowledged_by"], stored["note"]) == ("nurse", note)
    for path in ("/alerts/1", "/devices/1"):
        assert "&lt;b&gt;Phoned&lt;/b&gt; {{ 7*7 }}" in site.client.get(path).text

    site.upload(wearer(10, "NNVVV", boot=3).chunks)
    assert [(each["id"], each["repeats"]) for each in site.open_alerts()] == [(2, 2)]
    recordings.delete(site.database, 3)
    assert site.open_alerts() == []


def test_a_grave_repeat_is_not_acknowledged_unseen(site, wearer):
    for boot in (1, 2):
        site.upload(wearer(boot=boot, events=TACHYCARDIA).chunks)
    site.log_in()
    refusal = site.acknowledge(1, "Seen <once>", repeats="1")
    assert (refusal.status_code, "Seen &lt;once&gt;" in refusal.text) == (409, True)

    def by_api(body):
        headers = {"Authorization": f"Bearer {site.viewer}"}
        return site.client.post("/api/alerts/1/acknowledge", content=body, headers=headers)

    assert [by_api(body).status_code for body in ("[", '{"note": 1}', '{"repeats": 1}')] == [
        400,
        400,
        409,
    ]
    assert by_api('{"note": "Both", "repeats": 2}').json()["note"] == "Both"
    assert by_api("").status_code == 409  # the first note stays


def test_a_condition_opens_an_alert_and_closes_it(site, wearer, later):
    def watch(listening_since=0):
        conditions.watch(site.database, time.time(), listening_since)
        return [(each["id"], each["kind"]) for each in site.open_alerts()]

    states = [(10 * SENSOR_HZ, SignalState.LEAD_OFF), (345 * SENSOR_HZ, SignalState.READABLE)]
    worn = wearer(360, "N", states=states)
    site.upload(worn.between(0, 100))
    assert watch() == []
    site.upload(worn.between(100, 340))
    assert watch() == watch() == [(1, "unreadable")]
    site.upload(worn.between(340, 360))
    assert watch() == []

    for seconds in (400, 800):  # a link that comes and goes makes one alert
        later(seconds)
        assert watch(listening_since=time.time()) == []  # the server itself was away
        assert watch() == [(2, "offline")]
        site.post(protocol.pack_upload(protocol.Upload([])))
        assert watch() == []
    assert site.get("/api/alerts/2").json()["repeats"] == 2


def test_days_are_the_viewers_and_span_restarts(site, wearer):
    zone = ZoneInfo("America/New_York")
    midnight = datetime(2024, 11, 4, tzinfo=zone).timestamp()  # a Monday, after a day of 25 hours
    irregular = [(EventKind.IRREGULAR, 10, 20, True), (EventKind.IRREGULAR, 10, 40, False)]
    site.upload(wearer(started=midnight - 24.5 * 3600).chunks)
    site.upload(wearer(pattern="NNVVV", boot=2, started=midnight - 600).chunks)
    site.upload(wearer(pattern="NNQV", boot=3, started=midnight + 600, events=irregular).chunks)

    def figures(periods):
        return [
            (
                each.first_day.day,
                round(each.recorded_s),
                each.counts["pvcs"],
                each.burden_percent,
                each.events.get(EventKind.RUN),
                each.irregular_s,
            )
            for each in periods
        ]

    days = history.days_of(site.database, 1, zone, midnight + DAY_S + 60)
    expected = [(3, 120, 64, 40, 16, 0), (4, 60, 20, 100 / 3, None, 30), (5, 0, 0, None, None, 0)]
    assert figures(days) == expected
    assert figures(history.weeks_of(days)) == [(28, *expected[0][1:]), expected[1]]
    in_utc = history.days_of(site.database, 1, ZoneInfo("UTC"), midnight + 3600)
    assert [day.counts["pvcs"] for day in in_utc] == [16, 68]


def test_irregular_rhythm_is_shown_but_is_no_alert(site, wearer):
    irregular = [(EventKind.IRREGULAR, 29, end, True) for end in (49, 59)]
    site.upload(wearer(pattern="N", events=irregular).chunks)
    site.log_in(time_zone=f"Etc/GMT{time.gmtime().tm_hour - 12:+}")  # where it is about noon
    assert site.open_alerts() == []
    assert site.get("/api/devices/1").json()["going_on"] == ["irregular"]
    assert "Irregular rhythm, going on" in site.client.get("/").text
    assert ">50.0%" in site.client.get("/devices/1").text
