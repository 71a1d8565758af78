import json
import re

import pytest


@pytest.mark.slow
def test_the_guide_runs_as_written(guide, monkeypatch, capsys):
    page = guide("analyse-a-recording")
    page.run(*page.commands("python"))
    summary, wrong_rate, as_json = map(page.run, page.commands())

    # The counts depend on the model, so only the rows' names are held to the page.
    shown, shown_wrong = page.blocks("")
    names = r"^  (\w+(?: \w+)?)  "
    assert set(re.findall(names, shown, re.M)) <= set(re.findall(names, summary, re.M))
    assert summary.splitlines()[:3] == shown.splitlines()[:3]
    assert shown_wrong.partition("Note")[2].strip() in wrong_rate
    assert (page.folder / "out/ecg.html").is_file()

    monkeypatch.chdir(page.folder)
    exec(*page.blocks("python"), {})
    pvcs = sum(beat["label"] == "V" for beat in json.loads(as_json)["beats"])
    assert capsys.readouterr().out.startswith(f"{pvcs} PVCs")
