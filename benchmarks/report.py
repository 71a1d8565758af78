"""The size of a 24-hour report, and its times to write and to open: python -m benchmarks.report"""

import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
from conftest import CHROMIUM_OPTIONS
from numpy.typing import NDArray
from playwright.sync_api import Browser, sync_playwright

from ectopy.analysis import Analysis
from ectopy.analysis.chain import analyze_stream
from ectopy.model import Model
from ectopy.readers import demo_recording
from ectopy.report import Source, Trace, write_outputs

DAY_S = 86400
OPENINGS = 3


def write_day(folder: Path, demo: Analysis, ecg: NDArray[np.int16], noise: float) -> Path:
    """The demo's result over and over, with white noise added to its trace."""
    repeats = round(DAY_S / demo.duration_s)

    def repeated(rows: NDArray[np.void]) -> NDArray[np.void]:
        day = np.tile(rows, repeats)
        day["sample"] += np.repeat(np.arange(repeats) * demo.sample_count, len(rows))
        return day

    analysis = Analysis(repeats * demo.sample_count, repeated(demo.beats), repeated(demo.states))
    random = np.random.default_rng(0)
    with Trace() as trace:
        for _ in range(repeats):
            trace.append(random.normal(ecg, noise).clip(-32768, 32767).astype(np.int16))
        return write_outputs(folder, "day", analysis, Source("day"), trace).html


def browser_cpu_s(browser: Browser) -> float:
    processes = browser.new_browser_cdp_session().send("SystemInfo.getProcessInfo")["processInfo"]
    return float(sum(process["cpuTime"] for process in processes))


def opening_s(browser: Browser, path: Path) -> tuple[float, float]:
    """Wall time, and the CPU time of all the browser's processes, until the trace is drawn."""
    with browser.new_page() as page:
        started_cpu_s = browser_cpu_s(browser)
        page.goto(path.as_uri())
        page.wait_for_selector("#paper[data-start-s]")
        return page.evaluate("performance.now()") / 1000, browser_cpu_s(browser) - started_cpu_s


def main() -> None:
    pieces: list[NDArray[np.int16]] = []
    demo = analyze_stream(demo_recording().sensor_chunks(), Model.load(), on_trace=pieces.append)
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=shutil.which("chromium"), args=CHROMIUM_OPTIONS
        )
        for name, noise in (("clean", 0), ("noisy", 2000)):
            started = time.process_time()
            path = write_day(Path(folder), demo, np.concatenate(pieces), noise)
            written_s = time.process_time() - started
            wall_s, cpu_s = np.median([opening_s(browser, path) for _ in range(OPENINGS)], axis=0)
            print(
                f"{name} day: {path.stat().st_size / 1e6:.1f} MB, "
                f"written in {written_s:.1f} s of CPU, "
                f"opens in {wall_s:.2f} s ({cpu_s:.2f} s of CPU)"
            )


if __name__ == "__main__":
    main()
