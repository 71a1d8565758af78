"""Who sees what: scopes, log-ins, forms from other sites, and the audit trail."""

import json
import re
import time

import pytest
from fastapi.testclient import TestClient

from ectopy.analysis.rhythm import EventKind
from ectopy.server import app, reports, sessions, tokens
from ectopy.server.web import COOKIE

pytestmark = pytest.mark.slow

ROUTES = [
    (method, route.path)
    for router in app.ROUTERS
    for route in router.routes
    for method in sorted(route.methods)
]
BROWSER = {"Accept": "text/html"}


def test_no_route_shows_or_changes_another_wearer(site, wearer):
    """All that is number 1 is the other wearer's, and the answers are as if there were none."""
    tokens.add(site.database, "bob")
    scoped = tokens.add(site.database, "bob's nurse", viewer=True, device_names=["bob"])
    site.log_in(scoped)
    key = sessions.find(site.database, site.client.cookies[COOKIE], "").form_key

    def walk():
        answers = {}
        for method, pattern in ROUTES:
            if pattern != "/logout":
                body = {"json": {}} if pattern.startswith("/api/") else {"data": {"key": key}}
                response = site.client.request(
                    method,
                    re.sub(r"{.*?}", "1", pattern),
                    params={"device": 1, "event": 1},
                    headers={**BROWSER, "Authorization": f"Bearer {scoped}"},
                    **body,
                )
                answers[method, pattern] = (response.status_code, response.text)
        return answers

    before = walk()
    fibrillation = [(EventKind.VENTRICULAR_FIBRILLATION, 20, 29, True)]
    site.upload(wearer(30, "NNVVV", events=fibrillation).chunks, lost_samples=512)
    viewer = tokens.find(site.database, site.viewer)
    assert reports.ask_for(site.database, viewer, 1, 0, 512, "UTC") == 1
    stored = [site.rows(table) for table in ("alerts", "reports")]

    answers = walk()
    assert answers == before
    assert [site.rows(table) for table in ("alerts", "reports")] == stored
    assert {status for (_, path), (status, _) in answers.items() if "{" in path} == {404}
    assert not any(re.search(r"\bada\b", text) for _, text in answers.values())
    assert [each["name"] for each in json.loads(answers["GET", "/api/devices"][1])] == ["bob"]
    assert "none here" in site.client.get("/?name=ada").text

    # The same walk does reach her for a viewer who has her too.
    scoped = tokens.add(site.database, "both", viewer=True, device_names=["bob", "ada"])
    site.log_in(scoped)
    key = sessions.find(site.database, site.client.cookies[COOKIE], "").form_key
    reached = {route: status for route, (status, _) in walk().items() if "_id}" in route[1]}
    assert len(reached) >= 8
    assert 404 not in reached.values(), reached


def test_a_viewer_is_kept_to_the_devices_that_are_named(sqlite_site, ectopy, monkeypatch):
    monkeypatch.setenv("ECTOPY_DATABASE", sqlite_site.location)
    for name in ("bob", "cy"):
        ectopy("token", "add", name)
    add = ("token", "add", "kin", "--device", "cy", "--device", "ada")
    assert "add --viewer" in ectopy(*add)[2]
    assert "no device called eve" in ectopy(*add, "--viewer", "--device", "eve")[2]
    sqlite_site.viewer = ectopy(*add, "--viewer")[1].strip()
    assert [each["name"] for each in sqlite_site.get("/api/devices").json()] == ["ada", "cy"]
    listed = [json.loads(line) for line in ectopy("token", "list", "--json")[1].splitlines()]
    assert [each["devices"] for each in listed] == [None] * 4 + [["ada", "cy"]]


def test_a_log_in_has_its_own_secret_and_ends(site, later):
    def opens(secret):
        client = TestClient(site.client.app, cookies={COOKIE: secret}, follow_redirects=False)
        return client.get("/").status_code == 200

    secrets = []
    for _ in range(2):
        site.client.cookies.clear()
        response = site.client.post("https://testserver/login", data={"token": site.viewer})
        cookie = response.headers["set-cookie"]
        assert all(part in cookie for part in ("HttpOnly", "SameSite=lax", "Secure"))
        secrets.append(response.cookies[COOKIE])
    assert not opens(site.viewer)
    assert not any(secret in str(site.rows("sessions")) for secret in secrets)
    as_bearer = {"Authorization": f"Bearer {secrets[0]}"}
    assert site.client.get("/api/devices", headers=as_bearer).status_code == 401

    site.client.post("https://testserver/logout")
    assert [opens(secret) for secret in secrets] == [True, False]
    later(sessions.LIFETIME_S + 1)
    assert not opens(secrets[0])


def test_a_log_in_leads_back_to_an_alert_and_nowhere_else(sqlite_site):
    client = sqlite_site.client
    assert client.get("/alerts/7").headers["location"] == "/login?next=%2Falerts%2F7"
    for asked, given in [("/alerts/7", "/alerts/7"), ("//localhost/alerts/7", "/")]:
        response = client.post("/login", data={"token": sqlite_site.viewer, "next": asked})
        assert response.headers["location"] == given


def test_failed_log_ins_are_throttled_by_address_on_every_instance(site, later):
    def attempt(token, address):
        client = TestClient(app.create_app(site.database), client=(address, 1))
        return client.post("/login", data={"token": token}, follow_redirects=False)

    for number in range(sessions.MOST_FAILURES):
        assert attempt("wrong", f"2001:db8::{number}").status_code == 403
    throttled = attempt(site.viewer, "2001:db8::ff")
    assert (throttled.status_code, throttled.headers["retry-after"]) == (429, "300")
    assert attempt(site.viewer, "192.0.2.1").status_code == 303
    later(sessions.THROTTLE_S + 1)
    assert attempt(site.viewer, "2001:db8::ff").status_code == 303


def test_another_site_changes_nothing(site, wearer):
    site.upload(wearer(30, "NNVVV").chunks)
    site.log_in()
    key = sessions.find(site.database, site.client.cookies[COOKIE], "").form_key
    changing = [route for route in ROUTES if route[0] != "GET" and "/api/" not in route[1]]
    assert len(changing) == 3
    stored = [site.rows(table) for table in ("alerts", "sessions", "reports")]
    for headers in (
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site", "Origin": "http://testserver"},
        {"Origin": "http://testserver:81"},
        {"Origin": "null"},
    ):
        for method, pattern in [*changing, ("GET", "/recordings/1/report")]:
            form = {"key": key, "token": site.viewer}
            path = re.sub(r"{.*?}", "1", pattern)
            response = site.client.request(method, path, data=form, headers=BROWSER | headers)
            assert response.status_code == 403, (path, headers)
    for wrong in ("", "é", key[::-1]):
        assert site.acknowledge(1, key=wrong).status_code == 403
    assert site.client.post("/api/alerts/1/acknowledge").status_code == 401  # a cookie is no token
    assert [site.rows(table) for table in ("alerts", "sessions", "reports")] == stored

    own = {"Origin": "http://testserver"}
    assert site.client.post("/alerts/1/acknowledge", data={"key": key}, headers=own).is_redirect


def test_the_audit_trail_says_who_did_what(site, wearer, ectopy, monkeypatch, tmp_path):
    monkeypatch.setenv("ECTOPY_DATABASE", site.location)
    monkeypatch.setenv("LOGNAME", "olga")
    site.upload(wearer(30, "NNVVV").chunks)
    tokens.add(site.database, "bob")
    site.client.post("/login", data={"token": "ect_mistyped"})
    site.log_in()
    for path in ("/", "/devices/1", "/devices/1", "/devices/2", "/api/devices/1"):
        site.get(path)
    site.acknowledge(1)
    ectopy("recording", "export", 1, "--out", tmp_path)
    ectopy("backup", tmp_path / "copy")
    ectopy("recording", "delete", 1, "--yes")

    output = ectopy("audit", "--json", "--device", "ada")[1]
    entries = [json.loads(line) for line in output.splitlines()]
    assert [(each["actor"], each["action"], each["subject"]) for each in entries] == [
        ("nurse", "viewed", "the list of wearers"),
        ("nurse", "viewed", "the wearer's page"),
        ("nurse", "viewed", "the wearer's figures"),
        ("nurse", "viewed", "alert 1"),
        ("nurse", "acknowledged", "alert 1"),
        ("olga", "exported", "recording 1"),
        ("olga", "exported", f"a backup, to {tmp_path / 'copy'}"),
        ("olga", "deleted", "recording 1"),
    ]
    assert entries[0]["at"] == pytest.approx(time.time(), abs=120)
    table = ectopy("audit")[1]
    assert all(text in table for text in ("failed to log in", "logged in", "bob", "testclient"))
    assert "mistyped" not in table
