import base64
import hashlib
import hmac
import json
import time

import pytest

from ectopy.analysis.rhythm import EventKind
from ectopy.server import tokens, webhook

pytestmark = pytest.mark.slow

NAME = 'Zoë", "kind": "x\\ <b>'
FIBRILLATION = [(EventKind.VENTRICULAR_FIBRILLATION, 2, 9, False)]


def send_all(site):
    while webhook.send_next(site.database):
        pass


def test_a_message_is_signed_and_holds_users_text_as_text(
    site, wearer, receiver, ectopy, monkeypatch
):
    monkeypatch.setenv("ECTOPY_DATABASE", site.location)
    secret = ectopy("webhook", "set", receiver.url, "--allow-http")[1].strip()
    assert ectopy("webhook", "test")[0] == 0
    site.upload(wearer(30, "NNVVV").chunks, tokens.add(site.database, NAME))
    site.log_in()
    site.acknowledge(1, f"{NAME}\nsecond line")
    send_all(site)

    test, opened, acknowledged = receiver.taken
    assert [each["type"] for each in receiver.taken] == [
        "test",
        "alert.opened",
        "alert.acknowledged",
    ]
    assert (opened["data"]["device"], opened["data"]["kind"]) == (NAME, "run")
    assert acknowledged["data"]["note"] == f"{NAME}\nsecond line"
    assert site.client.get(opened["data"]["path"]).status_code == 200
    assert test["format_version"] == 1
    key = base64.b64decode(secret.removeprefix("whsec_"))
    for _, headers, body in receiver.requests:
        signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
        signature = base64.b64encode(hmac.new(key, signed, hashlib.sha256).digest()).decode()
        assert headers["webhook-signature"] == f"v1,{signature}"
    for shown in (ectopy("webhook", "show")[1], ectopy("audit")[1], site.client.get("/").text):
        assert "hush" not in shown
        assert secret not in shown


def test_a_message_is_tried_until_it_is_taken_and_grave_ones_go_first(
    site, wearer, receiver, later
):
    webhook.configure(site.database, receiver.url, allow_http=True)
    site.upload(wearer(10, "NNVVV").chunks)
    site.log_in()
    for attempt, receiver.status in enumerate([500, 307, 401], 1):
        later(attempt * webhook.LONGEST_PAUSE_S)
        send_all(site)
        assert len(receiver.requests) == attempt  # no redirect is followed
    assert "not getting through" in site.client.get("/").text

    site.upload(wearer(10, "N", boot=2, events=FIBRILLATION).chunks)
    receiver.status = 204
    later(4 * webhook.LONGEST_PAUSE_S)
    send_all(site)
    assert [each["data"]["kind"] for each in receiver.taken] == ["ventricular_fibrillation", "run"]
    assert len({headers["webhook-id"] for _, headers, _ in receiver.requests}) == 2
    assert "not getting through" not in site.client.get("/").text


def test_repeats_are_announced_sparingly(sqlite_site, wearer, receiver, later):
    webhook.configure(sqlite_site.database, receiver.url, allow_http=True)
    for boot, seconds in enumerate([0, 60, 700]):
        later(seconds)
        sqlite_site.upload(wearer(10, "NNVVV", boot=boot, events=FIBRILLATION).chunks)
        send_all(sqlite_site)
    assert [
        (each["type"], each["data"]["severity"], each["data"]["repeats"]) for each in receiver.taken
    ] == [
        ("alert.opened", "grave", 1),
        ("alert.opened", "rhythm", 1),
        ("alert.repeated", "grave", 3),
    ]


def test_a_message_outlives_its_instance_and_two_instances_send_it_once(
    site, wearer, receiver, launch, eventually
):
    webhook.configure(site.database, receiver.url, allow_http=True)
    receiver.status, receiver.delay_s = 503, 1
    site.upload(wearer(10, "NNVVV").chunks)
    dying = launch(site.location, prelude="from ectopy.server import webhook; webhook.CLAIM_S = 3")
    eventually(lambda: receiver.requests)
    dying.kill()  # while it waits for the answer

    receiver.status, receiver.delay_s = 204, 0.1
    with site.client:
        assert launch(site.location).url
        for number in range(30):
            site.upload(wearer(10, "NNVVV").chunks, tokens.add(site.database, f"device {number}"))
        eventually(lambda: webhook.status(site.database).waiting == 0)
        time.sleep(0.6)  # in which a double would arrive
    assert sorted(each["data"]["id"] for each in receiver.taken) == list(range(1, 32))


def test_the_webhook_commands(sqlite_site, wearer, receiver, ectopy, monkeypatch):
    monkeypatch.setenv("ECTOPY_DATABASE", sqlite_site.location)
    assert "there is no webhook" in ectopy("webhook", "test")[2]
    assert "--allow-http" in ectopy("webhook", "set", receiver.url)[2]
    for url in (
        "127.0.0.1",
        "ftp://127.0.0.1/",
        "https://",
        "https://127.0.0.1:x/",
        "https://127.0.0.1/\n",
    ):
        assert "not valid" in ectopy("webhook", "set", url)[2]
    assert ectopy("webhook", "show")[1] == "There is no webhook.\n"

    ectopy("webhook", "set", receiver.url, "--allow-http")
    receiver.status = 500
    assert "status 500" in ectopy("webhook", "test")[2]
    sqlite_site.upload(wearer(10, "NNVVV").chunks)
    send_all(sqlite_site)
    assert (
        "1 message waiting: the receiver answered with status 500" in ectopy("webhook", "show")[1]
    )
    ectopy("webhook", "remove")
    assert json.loads(ectopy("webhook", "show", "--json")[1])["receiver"] is None
    assert sqlite_site.rows("messages") == []
