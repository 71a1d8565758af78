import http.client
from contextlib import closing

import pytest

from ectopy.server import tokens
from ectopy.uplink import protocol

pytestmark = pytest.mark.slow

PAGES = ["/", "/devices/1", "/devices/x", "/recordings/1/report", "/reports/1", "/stamp"]


def test_only_the_health_check_is_open(site):
    assert site.client.get("/healthz").json() == {"status": "ok"}
    paths = ["/api/", "/api/devices", "/api/devices/", "/api/devices/x", "/api/upload", "/api/no"]
    for credentials in ("", "Bearer", "Bearer wrong", f"Basic {site.viewer}", b"Bearer \xff"):
        for path in paths:
            for method in ("GET", "POST", "DELETE"):
                response = site.client.request(method, path, headers={"Authorization": credentials})
                assert response.status_code == 401, (credentials, method, path)
    for path in PAGES:
        response = site.client.get(path)
        assert (response.status_code, response.headers["location"]) == (303, "/login")
    assert site.client.get("/docs").status_code == 404


def test_each_token_does_only_its_job(site, wearer):
    as_device = {"Authorization": f"Bearer {site.device}"}
    for path in ("/api/devices", "/api/devices/1"):
        assert site.client.get(path, headers=as_device).status_code == 403
        assert site.get(path).status_code == 200
    body = protocol.pack_upload(protocol.Upload(wearer().chunks))
    assert site.post(body, site.viewer).status_code == 403
    assert site.client.post("/login", data={"token": site.device}).status_code == 403
    site.client.cookies["ectopy_token"] = site.device
    assert site.client.get("/").status_code == 303


def test_revoking_ends_uploads_and_log_ins_at_once(site, wearer):
    parts = wearer().chunks
    site.upload(parts[:5])
    site.client.post("/login", data={"token": site.viewer})
    assert site.client.get("/").status_code == 200
    for token in tokens.list_all(site.database):
        tokens.revoke(site.database, token.id)
    assert site.post(protocol.pack_upload(protocol.Upload(parts))).status_code == 401
    assert site.get("/api/devices").status_code == 401
    assert site.client.get("/").status_code == 303

    # A device's new token carries on with its recording.
    assert site.upload(parts[5:], tokens.add(site.database, "ada")).totals.beats == 80


def test_what_does_not_exist_is_not_an_error_of_the_servers(site, wearer):
    site.upload(wearer().chunks)
    site.client.post("/login", data={"token": site.viewer})
    for number in (0, 7, 2**70):
        for path in (
            "/api/devices/{}",
            "/devices/{}",
            "/recordings/{}/report",
            "/reports/{}",
            "/alerts/{}",
            "/api/alerts/{}",
        ):
            assert site.get(path.format(number)).status_code == 404
    for query in ("start_s=nan", "start_s=-1", "start_s=61", "hours=25", "hours=nan"):
        assert site.get(f"/recordings/1/report?{query}").status_code in (400, 422)


def test_a_long_body_is_refused_without_waiting_for_it(sqlite_site, launch):
    server = launch(sqlite_site.location)
    assert server.url.startswith("http://127.0.0.1:")
    over = protocol.MAX_BODY_BYTES + 1
    announced = ("Content-Length", str(2**40), b"")
    unannounced = ("Transfer-Encoding", "chunked", b"%x\r\n%b\r\n" % (over, bytes(over)))
    for path in (protocol.PATH, "/login"):
        for header, value, start in (announced, unannounced):
            with closing(http.client.HTTPConnection("127.0.0.1", server.port, 20)) as connection:
                connection.putrequest("POST", path)
                connection.putheader("Authorization", f"Bearer {sqlite_site.device}")
                connection.putheader(header, value)
                connection.endheaders(start if path == protocol.PATH else start[:30_000])
                assert connection.getresponse().status == 413


@pytest.mark.parametrize("name", ["", " ", "a" * 65, "line\nbreak", "\x1b[2J"])
def test_a_name_must_be_printable(sqlite_site, ectopy, name):
    status, _, errors = ectopy("token", "add", name, "--database", sqlite_site.location)
    assert (status, errors) == (1, "error: a name takes 1 to 64 printable characters\n")
