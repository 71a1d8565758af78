"""Reports are made in the background, and kept."""

import threading

import pytest

from ectopy.analysis.rhythm import EventKind
from ectopy.server import recordings, report_worker, reports, tokens

pytestmark = pytest.mark.slow

BROWSER = {"Accept": "text/html"}


def ask(site, query=""):
    response = site.client.get(f"/recordings/1/report{query}", headers=BROWSER)
    return response.headers.get("location", response.status_code)


def test_a_report_shows_its_progress_and_is_kept(site, wearer):
    tachycardia = [(EventKind.VENTRICULAR_TACHYCARDIA, 12, 47, False)]
    worn = wearer(started=1_700_000_000, events=tachycardia)
    site.upload(worn.chunks[1:])
    site.log_in(time_zone="Asia/Tokyo")
    assert ask(site) == ask(site) == "/reports/1"
    assert "waits for its turn" in site.client.get("/reports/1").text
    report = reports.claim_next(site.database)
    reports.advance(site.database, report, 0.4)
    progress = site.client.get("/reports/1")
    assert (progress.status_code, "40% done" in progress.text) == (202, True)
    reports.hand_back(site.database, report)

    with site.client:
        page = site.client.get("/recordings/1/report")  # a program waits for it
    assert page.status_code == 200
    assert all(text in page.text for text in ("Ventricular tachycardia", "Asia/Tokyo", "07:13"))
    assert site.client.get(ask(site), headers={"Accept-Encoding": "identity"}).text == page.text
    assert 'href="/reports/1"' in site.client.get("/devices/1").text
    assert "report 1, of recording 1" in str(site.rows("audit"))

    site.upload(worn.chunks[:1])  # a late chunk outdates it
    assert ask(site) == "/reports/2"
    recordings.delete(site.database, 1)
    assert site.rows("reports") == site.rows("report_parts") == []


def test_one_viewers_reports_do_not_hold_up_anothers(site, wearer):
    site.upload(wearer(120).chunks)
    site.log_in()
    asked = [ask(site, f"?start_s={60 + i}") for i in range(reports.MOST_WAITING + 1)]
    assert asked[-2:] == [f"/reports/{reports.MOST_WAITING}", 429]
    site.log_in(tokens.add(site.database, "other", viewer=True))
    assert ask(site) == "/reports/9"
    claimed = [reports.claim_next(site.database) for _ in range(4)]
    assert [report and report.id for report in claimed] == [8, 7, 9, None]


def test_a_report_whose_instance_died_is_taken_over_but_not_for_ever(site, wearer, later):
    site.upload(wearer().chunks)
    site.log_in()
    ask(site)
    claims = []
    for turn in range(3):
        later(turn * (reports.CLAIM_S + 1))
        claims.append(reports.claim_next(site.database))
        assert reports.claim_next(site.database) is None
    assert [reports.advance(site.database, each, 0.5) for each in claims] == [False, False, True]

    later(3 * (reports.CLAIM_S + 1))
    assert report_worker.make_next(site.database, threading.Event())
    assert "cut short several times" in site.client.get("/reports/1").text
    assert ask(site) == "/reports/2"


def test_only_a_wearers_latest_reports_are_kept(sqlite_site, wearer, monkeypatch):
    monkeypatch.setattr(reports, "KEPT", 2)
    sqlite_site.upload(wearer().chunks)
    sqlite_site.log_in()
    page = bytes(range(256)) * 2000  # of two parts
    for start_s in range(3):
        ask(sqlite_site, f"?start_s={start_s}")
        reports.keep(sqlite_site.database, reports.claim_next(sqlite_site.database), page)
    kept = reports.list_all(sqlite_site.database, 1)
    assert [report.id for report in kept] == [3, 2]
    assert reports.gzipped_page(sqlite_site.database, kept[0]) == page
