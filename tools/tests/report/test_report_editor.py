"""Correcting labels in the report, in a real browser."""

import json

import pytest
import wfdb
from sleepecg.utils import get_toy_ecg
from typer.testing import CliRunner

from ectopy.cli import build_app
from ectopy.report import Source

expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = pytest.mark.slow

LETTERS = "NNVNNWNN NNVNNWNNVNN"
MAY_CLOSE = "dispatchEvent(new Event('beforeunload', { cancelable: true }))"


def open_editor(page):
    page.get_by_text("Correct the labels").click()
    return page


def save(page, folder):
    with page.expect_download() as download:
        page.get_by_role("button", name="Save CSV").click()
    path = folder / download.value.suggested_filename
    download.value.save_as(path)
    return path


def letters_of(path):
    """A letter or a space for each second."""
    header, *rows = (line.split(",") for line in path.read_text(encoding="ascii").splitlines())
    assert header == ["time_s", "label"]
    by_second = {int(float(time_s)): label for time_s, label in rows}
    assert list(by_second) == sorted(by_second)
    return "".join(by_second.get(second, " ") for second in range(max(by_second) + 1))


def click_at(page, time_s):
    canvas = page.wait_for_selector("#paper[aria-busy=false]")
    start_s, span_s = (float(canvas.get_attribute(f"data-{name}-s")) for name in ("start", "span"))
    canvas.click(
        position={"x": (time_s - start_s) / span_s * canvas.bounding_box()["width"], "y": 99}
    )


def test_one_beat_a_whole_shape_and_a_missed_beat(show, synthesize, tmp_path):
    page = open_editor(show(*synthesize(LETTERS), Source("folder/my ecg.edf")))
    expect(page.get_by_role("button", name="V: Ventricular")).to_have_attribute(
        "aria-pressed", "true"
    )
    page.get_by_label("All 3 of this shape").check()
    page.get_by_role("button", name="S: Supraventricular").click()
    expect(page.locator("#changes")).to_have_text("3 labels changed.")

    page.keyboard.press("n")  # the second PVC, and it alone
    page.keyboard.press("6")
    click_at(page, 8.5)
    page.keyboard.press("1")
    click_at(page, 6.58)
    page.keyboard.press("3")
    path = save(page, tmp_path)
    assert (path.name, letters_of(path)) == ("my_ecg.labels.csv", "NNSNNXVNNNNSNNVNNSNN")

    for _ in range(2):
        page.get_by_role("button", name="Undo").click()
    page.get_by_label("What to step through").select_option(label="PVC shape 2")
    expect(page.get_by_role("status")).to_have_text("PVC shape 2: 1 of 2, at 0:00:05")
    page.get_by_role("button", name="Next").click()
    page.get_by_label("Save only up to the mark").check()
    assert letters_of(save(page, tmp_path)) == "NNSNNXNN NNSNNV"


def test_work_goes_on_from_a_saved_file_and_is_not_closed_unasked(show, synthesize, tmp_path):
    page = open_editor(show(*synthesize(LETTERS)))
    click_at(page, 8.5)
    page.keyboard.press("4")
    path = save(page, tmp_path)
    page.reload()
    open_editor(page)
    for text, message in [
        ("<b>hello</b>", "is not a table of labels"),
        ("time_s,label\n0.1,V\n0.9,V\n", "does not match this recording"),
        (path.read_text(encoding="ascii"), "1 label changed"),
    ]:
        file = {"name": "a.csv", "mimeType": "text/csv", "buffer": text.encode()}
        page.locator("#file").set_input_files(file)
        expect(page.locator("#changes")).to_contain_text(message)
    assert letters_of(save(page, tmp_path)) == "NNVNNVNNFNNVNNVNNVNN"

    assert page.evaluate(MAY_CLOSE)
    page.get_by_role("button", name="X: No beat").click()
    assert not page.evaluate(MAY_CLOSE)


def ectopy_command(*arguments):
    result = CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0
    return result.stdout


def test_evaluate_scores_against_the_corrected_labels(browser, tmp_path):
    signal, fs = get_toy_ecg()
    wfdb.wrsamp("me", fs, ["mV"], ["II"], signal[: 60 * fs, None], fmt=["16"], write_dir=tmp_path)
    ectopy_command("analyze", tmp_path / "me", "--out", tmp_path / "out")
    with browser.new_page() as page:
        page.goto((tmp_path / "out" / "me.html").as_uri())
        expect(page.get_by_text("10 mm/mV").first).to_be_visible()
        pvcs = int(page.locator("#pvcs").inner_text())
        open_editor(page).get_by_role("button", name="N: Normal").click()
        save(page, tmp_path)
    document = json.loads(ectopy_command("evaluate", tmp_path / "me", "--json"))
    tally = document["sets"]["recordings"]["gross"]["v"]
    assert (tally["true"], tally["false"], tally["missed"]) == (pvcs - 1, 1, 0)
