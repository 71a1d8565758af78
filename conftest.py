"""Fixtures and options that every suite shares."""

import shutil

import pytest

pytest_plugins = ["ectopy.hil.plugin"]  # `data_dir` and `--no-skips`

CHROMIUM_OPTIONS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
]


# For one module at a time: while Playwright is open, no other event loop can run in its thread.
@pytest.fixture(scope="module")
def browser():
    """Headless Chromium, driven by Playwright, that can reach nothing but this machine."""
    playwright = pytest.importorskip("playwright.sync_api")
    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    if not executable:
        pytest.skip("needs chromium, which `make test` installs")
    with playwright.sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=executable, args=CHROMIUM_OPTIONS)
        yield chromium
        chromium.close()
