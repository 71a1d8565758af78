import pytest

from ectopy.analysis.chain import analyze_stream, parse_sensor_bytes
from ectopy.analysis.rhythm import EventKind
from ectopy.model import Model
from ectopy.readers import demo_recording
from ectopy.server import tokens
from ectopy.uplink import chunks

pytestmark = pytest.mark.slow

NAME = "<img src=x onerror=alert(1)> {{ 7*7 }} Zoë"


@pytest.fixture
def page(browser):
    with browser.new_context(timezone_id="Asia/Tokyo") as context:
        context.set_default_timeout(120_000)
        yield context.new_page()


def test_from_log_in_to_a_report_and_out_again(site, launch, page, wearer):
    stream = list(demo_recording().sensor_chunks())
    analysis = analyze_stream(stream, Model.load())
    samples = parse_sensor_bytes(b"".join(stream))[0]
    site.upload(chunks.record(samples, analysis, boot=1), tokens.add(site.database, NAME))
    site.upload(wearer(30, "NNVVV").chunks, lost_samples=512)
    tokens.add(site.database, "unused")

    url = launch(site.location).url
    faults, requests = [], []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    page.on("request", lambda request: requests.append(request.url))

    def log_in(token):
        page.get_by_label("Viewer token").fill(token)
        page.get_by_role("button", name="Log in").click()
        page.wait_for_load_state()

    def fits_a_phone():
        page.set_viewport_size({"width": 375, "height": 700})
        return page.evaluate("document.documentElement.scrollWidth") == 375

    page.goto(url)
    log_in(site.device)
    assert "not a valid viewer token" in page.get_by_role("alert").inner_text()
    faults.clear()  # the refusal's status
    log_in(site.viewer)
    ada = page.get_by_role("row", name="ada").inner_text()
    assert all(text in ada for text in ("s ago", "Run \N{MULTIPLICATION SIGN} 8", "Data was lost"))
    assert "Never" in page.get_by_role("row", name="unused").inner_text()
    assert page.evaluate("document.cookie") == ""
    assert fits_a_phone()

    assert "Times are in Asia/Tokyo" in page.inner_text("footer")

    # An open page shows a new alert by itself.
    fibrillation = [(EventKind.VENTRICULAR_FIBRILLATION, 20, 29, True)]
    site.upload(wearer(30, boot=2, events=fibrillation).chunks)
    page.get_by_role("link", name="Ventricular fibrillation").click()
    assert page.locator(".marked").first.bounding_box()["width"] > 100
    assert fits_a_phone()
    page.get_by_label("Note").fill(NAME)
    page.get_by_role("button", name="Acknowledge").click()
    page.get_by_role("cell", name=f"By nurse: {NAME}").wait_for()
    assert fits_a_phone()

    page.goto(url)
    page.get_by_role("link", name=NAME).click()
    page.get_by_role("heading", name="Recent trace").wait_for()
    assert page.locator("h1").inner_text() == NAME
    recent = analysis.labels[analysis.times_s >= analysis.duration_s - 30]
    assert page.locator("svg text").all_text_contents() == recent.tolist()
    assert page.locator(".trace").last.bounding_box()["height"] > 40
    assert fits_a_phone()

    page.get_by_role("link", name="Whole recording").click()
    page.locator("canvas").first.wait_for()
    assert NAME in page.title()
    assert f"{len(analysis.beats):,}" in page.inner_text("body")
    assert faults == []
    assert all(each.startswith((url, "data:")) for each in requests)

    page.goto(url)
    page.get_by_role("button", name="Log out").click()
    page.wait_for_url(f"{url}/login")
    page.goto(f"{url}/devices/1")
    assert page.url == f"{url}/login"


def test_a_form_on_another_site_is_refused(sqlite_site, launch, page, receiver):
    url = launch(sqlite_site.location).url
    page.goto(url)
    page.get_by_label("Viewer token").fill(sqlite_site.viewer)
    page.get_by_role("button", name="Log in").click()
    page.wait_for_url(f"{url}/")

    # Another port is the same site to a cookie, which is therefore sent.
    other, form = receiver.url, f'<form method=post action="{url}/logout"><button>'
    page.route(other, lambda route: route.fulfill(body=form, content_type="text/html"))
    page.goto(other)
    page.get_by_role("button").click()
    page.get_by_text("sent by another site").wait_for()
    page.goto(url)
    assert page.locator("h1").inner_text() == "Wearers"
