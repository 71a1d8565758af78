"""Fixtures and options that every suite shares."""

import shutil

import pytest

from ectopy import databases
from ectopy.errors import EctopyError

CHROMIUM_OPTIONS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
]


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail every test that would skip")


@pytest.fixture(scope="session")
def data_dir():
    """The folder that holds mitdb/, svdb/ and nstdb/."""
    for record in (databases.DS1[0], databases.SVDB[0], databases.NOISE[0]):
        try:
            databases.record_path(record)
        except EctopyError as error:
            pytest.skip(f"needs the databases: {error}")
    return databases.data_folder()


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


class NoSkips:
    """Turns a skip into a failure, whether of one test or of a whole module."""

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_makereport(self):
        return self.fail_if_skipped((yield))

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_make_collect_report(self):
        return self.fail_if_skipped((yield))

    @staticmethod
    def fail_if_skipped(report):
        if report.skipped and not hasattr(report, "wasxfail"):
            report.outcome = "failed"
            report.longrepr = f"--no-skips forbids this skip. {report.longrepr[2]}"
        return report


def pytest_configure(config):
    if config.getoption("--no-skips"):
        config.pluginmanager.register(NoSkips())
