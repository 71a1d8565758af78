import numpy as np
import pytest

from ectopy.analysis import (
    BEAT_DTYPE,
    EPISODE_DTYPE,
    LABELS,
    SENSOR_HZ,
    STATE_DTYPE,
    TRACE_HZ,
    Analysis,
)
from ectopy.report import Source, Trace, render_html

# Height in counts and width in seconds. W is a PVC of a second shape.
WAVES = {"N": (3000, 0.015), "S": (3000, 0.015), "Q": (900, 0.03), "V": (-4000, 0.05)}
WAVES["W"] = (4000, 0.08)


@pytest.fixture
def synthesize():
    """Makes an analysis and its trace: a letter or a space for each second, beats on the half."""
    traces = []

    def make(letters, states=(), noise=20, episodes=()):
        seconds = np.array(list(letters), "U1")
        at = np.flatnonzero(seconds != " ")
        beats = np.zeros(len(at), BEAT_DTYPE)
        beats["sample"] = at * SENSOR_HZ + SENSOR_HZ // 2
        beats["rr_ms"][1:] = np.minimum(np.diff(at) * 1000, 65535)
        beats["label"] = [LABELS.index(c) for c in letters.replace(" ", "").replace("W", "V")]
        changes = np.array([(time_s * SENSOR_HZ, state) for time_s, state in states], STATE_DTYPE)

        ecg = np.random.default_rng(0).standard_normal((len(letters), TRACE_HZ), np.float32) * noise
        for letter, (height, width_s) in WAVES.items():
            offsets_s = np.arange(TRACE_HZ) / TRACE_HZ - 0.5
            ecg[seconds == letter] += height * np.exp(-((offsets_s / width_s) ** 2))
        traces.append(trace := Trace())
        trace.append(ecg.clip(-32768, 32767).astype(np.int16).ravel())
        rows = [
            (
                start_s * SENSOR_HZ,
                end_s * SENSOR_HZ,
                0,
                np.sum((at + 0.5 >= start_s) & (at < end_s)),
                kind,
            )
            for kind, start_s, end_s in episodes
        ]
        found = np.array(rows, EPISODE_DTYPE)
        return Analysis(len(letters) * SENSOR_HZ, beats, changes, episodes=found), trace

    yield make
    for trace in traces:
        trace.close()


@pytest.fixture
def show(browser, tmp_path):
    """Opens a report from a file. Any console message or other request fails the test."""
    path = tmp_path / "report.html"
    pages, faults = [], []

    def open_report(analysis, trace, source=None, **options):
        path.write_text(render_html(analysis, source or Source("test"), trace), encoding="utf-8")
        pages.append(page := browser.new_page(**options))
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("request", lambda request: request.url == path.as_uri() or faults.append(request))
        page.goto(path.as_uri())
        if trace and options.get("java_script_enabled", True):
            page.wait_for_selector("#paper[data-start-s]")
        return page

    yield open_report
    for page in pages:
        page.close()
    assert faults == []
