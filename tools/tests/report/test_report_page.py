"""The HTML report, in a real browser."""

import re
from datetime import UTC, datetime

import pytest

from ectopy.analysis import SignalState
from ectopy.analysis.rhythm import EventKind
from ectopy.report import Source, payload

expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=30_000)
pytestmark = pytest.mark.slow

# Five minutes, with PVCs at 30.5, 100.5, 101.5 and 200.5 s and a pause from 249.5 s.
LETTERS = "N" * 30 + "V" + "N" * 69 + "VV" + "N" * 98 + "W" + "N" * 49 + "  " + "N" * 48
PHONE = {"viewport": {"width": 320, "height": 700}, "has_touch": True, "is_mobile": True}

# The times, to a quarter second, at which the viewer has dark ink between two shares of its height.
PEAK_TIMES = """([top, bottom]) => {
    const canvas = document.getElementById("paper");
    const { width, height, dataset } = canvas;
    const copy = new OffscreenCanvas(width, height).getContext("2d");
    copy.drawImage(canvas, 0, 0);
    const { data } = copy.getImageData(0, top * height, width, (bottom - top) * height);
    const times = new Set();
    for (let i = 0; i < data.length; i += 4) {
        const timeS = Number(dataset.startS) + (((i / 4) % width) / width) * dataset.spanS;
        if (data[i] < 90) times.add(Math.round(timeS * 4) / 4);
    }
    return [...times].sort((a, b) => a - b);
}"""


def view_of(page):
    """Start and span in seconds, once what was asked for has been drawn."""
    canvas = page.wait_for_selector("#paper[aria-busy=false]")
    return float(canvas.get_attribute("data-start-s")), float(canvas.get_attribute("data-span-s"))


def row(page, name):
    return page.locator("#events, .minor").get_by_role("row").filter(has_text=name).first


def test_the_summary_needs_no_script(show, synthesize):
    states = [(270, SignalState.NOISY), (273, SignalState.READABLE)]
    page = show(*synthesize(LETTERS, states), java_script_enabled=False)
    expect(page.locator("#pvcs")).to_have_text("4")
    expect(page.locator("#burden")).to_have_text("1.3%")
    expect(page.locator("#rate")).to_have_text("60 bpm")
    expect(row(page, "Couplet")).to_contain_text(re.compile(r"1\s+2 beats at 60 bpm at 0:01:40"))
    expect(row(page, "Pause")).to_contain_text("3 s at 0:04:09")
    expect(row(page, "Noise")).to_contain_text("3 s")
    expect(page.get_by_role("img", name="PVC shape")).to_have_count(2)
    expect(page.get_by_role("img", name="ECG strip: Couplet")).to_be_visible()
    for text in ("Not a medical device.", "amplitude is uncalibrated: squares", "needs JavaScript"):
        expect(page.get_by_text(text).first).to_be_visible()


def test_a_grave_event_is_on_a_phones_first_screen_with_its_strip(show, synthesize):
    episodes = [(EventKind.VENTRICULAR_TACHYCARDIA, 100.5, 119.5)]
    source = Source("a", millivolts_per_count=lambda *_: 0.0005)
    page = show(*synthesize("N" * 100 + "V" * 20 + "N" * 9, episodes=episodes), source, **PHONE)
    first = page.locator(".finding").first
    expect(first).to_contain_text("Ventricular tachycardia: 19 s at 60 bpm, from 0:01:40.")
    expect(first).to_contain_text("10 mm/mV")
    expect(first.get_by_role("img", name="Beats: N N V V V V V")).to_be_in_viewport(ratio=1)

    page.set_viewport_size({"width": 700, "height": 1000})
    page.emulate_media(media="print")
    pulse_px = first.locator(".pulse").evaluate("path => path.getBoundingClientRect().height")
    assert pulse_px * 25.4 / 96 == pytest.approx(10, abs=0.05)


def test_names_and_header_text_stay_text(show, synthesize):
    text = "</title></script><img src=x onerror=alert(1)>\"'{{7*7}}&amp;<!--"
    source = Source(text, format=text, lead=text, target=text, model="<img src=x>", notes=(text,))
    page = show(*synthesize(LETTERS), source)
    expect(page.locator("h1")).to_have_text(text)
    expect(page.locator("header").get_by_text(text, exact=True)).to_have_count(5)
    expect(page.locator("img")).to_have_count(0)
    assert page.title().startswith(text)


def test_the_viewer_draws_each_beat_at_its_time(show, synthesize):
    page = show(*synthesize("N" * 62 + "VNNV" + "N" * 20))  # across the edge of a block
    start_s, span_s = view_of(page)
    upward = [t + 0.5 for t in range(86) if start_s < t + 0.5 < start_s + span_s]
    assert page.evaluate(PEAK_TIMES, [0.15, 0.3]) == [t for t in upward if t not in (62.5, 65.5)]
    assert page.evaluate(PEAK_TIMES, [0.65, 0.85]) == [62.5, 65.5]


def test_stepping_by_button_and_key(show, synthesize):
    page = show(*synthesize(LETTERS))
    position = page.get_by_role("status")
    expect(position).to_have_text("PVC 1 of 4, at 0:00:30")
    expect(page.get_by_role("button", name="Previous")).to_be_disabled()
    page.get_by_role("button", name="Next").click()
    expect(position).to_have_text("PVC 2 of 4, at 0:01:40")
    for key, text in [("n", "3 of 4"), ("N", "4 of 4"), ("n", "4 of 4"), ("p", "3 of 4")]:
        page.keyboard.press(key)
        expect(position).to_contain_text(text)
    start_s, span_s = view_of(page)
    assert start_s + span_s / 2 == pytest.approx(101.5)

    page.keyboard.press("End")
    assert sum(view_of(page)) == pytest.approx(300)
    page.keyboard.press("p")
    expect(position).to_contain_text("4 of 4")
    page.get_by_label("What to step through").select_option("pause")
    expect(position).to_have_text("Pause 1 of 1, at 0:04:09")


def test_panning_and_zooming_by_key_and_mouse(show, synthesize):
    page = show(*synthesize(LETTERS))
    start_s, span_s = view_of(page)
    canvas = page.locator("#paper")
    canvas.press("ArrowRight")
    assert view_of(page) == pytest.approx((start_s + span_s / 5, span_s))

    canvas.hover()
    box = canvas.bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * 0.7, box["y"] + 50)
    page.mouse.up()
    assert view_of(page) == pytest.approx((start_s, span_s), abs=0.02)

    page.keyboard.down("Control")
    page.mouse.wheel(0, -100)
    page.keyboard.up("Control")
    expect(canvas).not_to_have_attribute("data-span-s", str(span_s))
    near_start_s, near_span_s = view_of(page)
    assert near_span_s < span_s
    assert near_start_s + 0.7 * near_span_s == pytest.approx(start_s + 0.7 * span_s, abs=0.02)

    for _ in range(10):
        canvas.press("-")
    assert view_of(page) == (0, 300)


def test_links_and_trends_open_the_trace(show, synthesize):
    page = show(*synthesize(LETTERS))
    row(page, "Pause").get_by_role("link").click()
    strip = page.locator(".strip:has(:target)")
    expect(strip).to_contain_text("Longest pause 3 s")
    expect(strip.locator("svg")).to_be_in_viewport(ratio=1)
    strip.get_by_role("link").click()
    expect(page.get_by_role("status")).to_have_text("At 0:04:09")
    expect(page.locator("#paper")).to_be_focused()
    expect(page.locator("#paper")).to_be_in_viewport()
    page.get_by_role("img", name="Heart rate over time").click()
    start_s, span_s = view_of(page)
    assert start_s + span_s / 2 == pytest.approx(150, abs=1)


def test_a_phone_fits_drags_and_pinches(show, synthesize):
    page = show(*synthesize(LETTERS * 25), Source("long_name_" * 20), **PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    page.get_by_role("button", name="Next").tap()
    expect(page.get_by_role("status")).to_contain_text("PVC 2 of 100")
    page.locator("#paper").scroll_into_view_if_needed()
    box = page.locator("#paper").bounding_box()
    screen = page.context.new_cdp_session(page)

    def touch(*moments):
        for kind, xs in zip(["touchStart", "touchMove", "touchEnd"], [*moments, []], strict=True):
            points = [{"x": x, "y": box["y"] + 100, "id": i} for i, x in enumerate(xs)]
            screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        return view_of(page)

    start_s, span_s = view_of(page)
    dragged_s = span_s * 100 / box["width"]
    assert touch([200], [100]) == pytest.approx((start_s + dragged_s, span_s), abs=0.02)
    assert touch([110, 210], [60, 260])[1] == pytest.approx(span_s / 2, rel=0.05)


def test_printed_strips_are_true_to_25_mm_a_second(show, synthesize):
    page = show(*synthesize(LETTERS))
    page.emulate_media(media="print")
    expect(page.locator("#trace")).to_be_hidden()
    width_px = page.locator(".strip svg").first.bounding_box()["width"]
    assert width_px * 25.4 / 96 == pytest.approx(5 + 7 * 25, abs=0.1)
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) in (3, 4)  # by the font


@pytest.mark.parametrize(
    ("letters", "text"),
    [
        ("", "No beats were found"),
        (" " * 600, "No beats were found"),
        ("V", "of 1 beat"),
        ("Q" * 10, "No beat could be classified"),
        ("NNNNVNNNNN", "beat by beat"),
    ],
    ids=["empty", "no beats", "one beat", "unclassified", "ten seconds"],
)
def test_recordings_with_little_in_them(show, synthesize, letters, text):
    page = show(*synthesize(letters))
    expect(page.get_by_text(text)).to_be_visible()
    assert not re.search(r"\b(nan|NaN|None|undefined|inf)\b", page.locator("main").inner_html())


def test_without_a_trace_there_are_only_figures_and_trends(show, synthesize):
    page = show(synthesize(LETTERS)[0], None)
    expect(page.get_by_role("heading", level=2)).to_have_text(["Trends"])
    expect(page.locator("a, script")).to_have_count(0)


def test_a_known_start_gives_times_of_day(show, synthesize):
    source = Source("a", started=datetime(2025, 3, 1, 23, 59, tzinfo=UTC))
    page = show(*synthesize(LETTERS), source)
    expect(page.get_by_role("status")).to_contain_text("at 23:59:30")
    page.locator(".strip:has(#strip-couplet)").get_by_role("link", name="00:00:40 +1 d").click()
    expect(page.get_by_role("status")).to_contain_text("at 00:00:40 +1 d")


def test_a_noisy_day_is_whole_and_under_15_mb(show, synthesize, tmp_path):
    states = [(t + state, 1 - state) for t in range(0, 86400, 6) for state in (0, 1)]
    page = show(*synthesize("QVVNSN" * 14400, states, noise=9000))
    assert (tmp_path / "report.html").stat().st_size < 15_000_000
    expect(page.locator("#omitted")).to_have_count(0)
    expect(page.locator("#periods tbody tr")).to_have_count(24)
    page.locator("#paper").press("End")
    page.keyboard.press("p")
    expect(page.get_by_role("status")).to_have_text("PVC 28,800 of 28,800, at 23:59:56")


def test_a_longer_recording_keeps_the_waveform_of_its_pvcs(show, synthesize, monkeypatch):
    analysis, trace = synthesize("N" * 600 + "V" + "N" * 39)
    monkeypatch.setattr(payload, "MAX_WAVEFORM_BYTES", len(trace.block(0)) * 3.5)
    page = show(analysis, trace)
    expect(page.locator("#omitted")).to_contain_text("7 min 28 s of waveform is left out")
    assert page.evaluate(PEAK_TIMES, [0.65, 0.85]) == [600.5]
    page.get_by_label("Position in the recording").fill("450")
    assert view_of(page)[0] == 450
    assert page.evaluate(PEAK_TIMES, [0.15, 0.3]) == []
