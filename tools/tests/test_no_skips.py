"""CI relies on `--no-skips`, so that a missing tool or database cannot pass unnoticed."""

import shutil
import subprocess
import sys
from pathlib import Path


def test_every_kind_of_skip_fails(tmp_path, monkeypatch):
    monkeypatch.setenv("ECTOPY_DATA", str(tmp_path))
    shutil.copy(Path(__file__).parents[2] / "conftest.py", tmp_path)
    (tmp_path / "test_module.py").write_text("import pytest\npytest.importorskip('absent')")
    (tmp_path / "test_fixture.py").write_text("def test(data_dir): pass")
    (tmp_path / "test_call.py").write_text("import pytest\ndef test(): pytest.skip('why')")

    def run(*options):
        command = [sys.executable, "-m", "pytest", "-rs", "--continue-on-collection-errors"]
        return subprocess.run([*command, *options], cwd=tmp_path, capture_output=True, text=True)

    lenient, strict = run(), run("--no-skips")
    assert lenient.returncode == 0
    assert "3 skipped" in lenient.stdout
    assert "ectopy data fetch mitdb" in lenient.stdout
    assert strict.returncode == 1
    assert "1 failed, 2 errors" in strict.stdout
