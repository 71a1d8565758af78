"""Fixtures and options that every suite shares."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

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


class Guide:
    """A page of docs/guides, so that a test runs the very commands that a reader would type."""

    def __init__(self, name, folder):
        self.text = (Path(__file__).parent / "docs/guides" / f"{name}.md").read_text("utf-8")
        self.folder = folder

    def blocks(self, language):
        """The fenced blocks in that language; "" gives those of output."""
        fenced = re.findall(r"^```(\w*)\n(.*?)^```$", self.text, re.DOTALL | re.MULTILINE)
        return [block for found, block in fenced if found == language]

    def commands(self, start="ectopy"):
        """The shell commands that start so, in the page's order. There must be one at least."""
        lines = "".join(self.blocks("sh")).replace("\\\n", "").splitlines()
        found = [line for line in lines if line.startswith(start)]
        assert found, f"the guide has no command that starts with {start!r}"
        return found

    def run(self, command):
        """Runs one command in the test's own folder, and returns all that it printed."""
        program, *arguments = shlex.split(command, comments=True)
        launcher = {"ectopy": [sys.executable, "-m", "ectopy"], "python": [sys.executable]}
        done = subprocess.run(
            launcher.get(program, [program]) + arguments,
            cwd=self.folder,
            env=os.environ | {"COLUMNS": "100", "PYTHONUTF8": "1"},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )
        assert done.returncode == 0, f"{command}\n{done.stdout}"
        return done.stdout


@pytest.fixture
def guide(tmp_path):
    """Opens a guide by name, as in `guide("analyse-a-recording")`. It runs in `tmp_path`."""
    return lambda name: Guide(name, tmp_path)
