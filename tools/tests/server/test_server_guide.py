import re
import shlex

import httpx
import pytest

pytestmark = pytest.mark.slow


def test_looking_after_wearers(guide, ectopy, launch, receiver, eventually, monkeypatch, data_dir):
    page = guide("look-after-wearers")
    monkeypatch.chdir(page.folder)
    # Only the addresses, the token and the data's place differ from the page.
    actual = {
        "http://127.0.0.1:9000/alerts": receiver.url,
        "data/cudb/cu01": data_dir / "cudb/cu01",
    }
    printed = []
    for command in page.commands():
        arguments = [actual.get(word, word) for word in shlex.split(command)[1:]]
        if arguments == ["serve"]:
            url = actual["http://127.0.0.1:8000"] = launch("ectopy.db").url
            actual["ADAS_TOKEN"], nurses_token = (each.strip() for each in printed)
        elif arguments[:2] != ["data", "fetch"]:
            if arguments[0] == "audit":
                act_as_the_nurse(url, nurses_token)
            status, output, errors = ectopy(*arguments)
            assert status == 0, errors
            printed.append(output)

    def without_figures(text):
        return re.sub(r"[\d ]+", " ", text)

    for line in "".join(page.blocks("")[1:]).splitlines():
        assert without_figures(line) in without_figures("".join(printed))
    assert "ada" in printed[-1]
    eventually(lambda: any(each["type"] == "alert.acknowledged" for each in receiver.taken))


def act_as_the_nurse(url, token):
    with httpx.Client(base_url=url, trust_env=False, follow_redirects=True, timeout=60) as client:
        wearers = client.post("/login", data={"token": token}).text
        path = re.search(r'href="([^"]+)"[^>]*>Ventricular fibrillation', wearers)[1]
        key = re.search(r'name="key" value="(\w+)"', client.get(path).text)[1]
        after = client.post(f"{path}/acknowledge", data={"key": key, "note": "Phoned"})
        assert "Whole recording" in after.text
