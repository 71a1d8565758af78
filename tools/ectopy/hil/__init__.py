"""Runs the hardware-in-the-loop suite, from a checkout or an installed wheel. See docs/hil.md."""

import importlib.util
from collections.abc import Sequence
from pathlib import Path

from ectopy.device.sources import packaged
from ectopy.errors import EctopyError


def suite_folder() -> Path:
    """A checkout's own comes first, so that edits take effect."""
    checkout = Path(__file__).parents[3] / "hil_tests"
    return checkout if (checkout / "conftest.py").is_file() else packaged("hil_tests")


def run_suite(options: Sequence[str]) -> int:
    """Takes the suite's options and pytest's, and returns pytest's exit status."""
    if importlib.util.find_spec("pytest") is None:
        raise EctopyError("the HIL suite needs pytest; install it with `pip install 'ectopy[hil]'`")
    import pytest

    suite = suite_folder()
    # The caller's folder may hold another project's pytest settings and conftest.py.
    isolated = [
        f"--config-file={Path(__file__).with_name('pytest.ini')}",
        f"--rootdir={suite.parent}",
        f"--confcutdir={suite}",
    ]
    return int(pytest.main([*isolated, str(suite), *options]))
