"""What the HIL suite shares with the project's other tests: `data_dir` and `--no-skips`."""

from collections.abc import Generator
from pathlib import Path

import pytest

_Report = pytest.TestReport | pytest.CollectReport


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--no-skips", action="store_true", help="fail every test that would skip")


def pytest_configure(config: pytest.Config) -> None:
    if config.getoption("--no-skips"):
        config.pluginmanager.register(NoSkips())


@pytest.fixture(scope="session")
def data_dir() -> Path:
    """The folder that holds mitdb/, svdb/ and nstdb/."""
    from ectopy import databases
    from ectopy.errors import EctopyError

    for record in (databases.DS1[0], databases.SVDB[0], databases.NOISE[0]):
        try:
            databases.record_path(record)
        except EctopyError as error:
            pytest.skip(f"needs the databases: {error}")
    return databases.data_folder()


class NoSkips:
    """Turns a skip into a failure, whether of one test or of a whole module."""

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_makereport(self) -> Generator[None, _Report, _Report]:
        return self.fail_if_skipped((yield))

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_make_collect_report(self) -> Generator[None, _Report, _Report]:
        return self.fail_if_skipped((yield))

    @staticmethod
    def fail_if_skipped(report: _Report) -> _Report:
        if report.skipped and not hasattr(report, "wasxfail"):
            assert isinstance(report.longrepr, tuple)  # file, line and reason
            report.outcome = "failed"
            report.longrepr = f"--no-skips forbids this skip. {report.longrepr[2]}"
        return report
