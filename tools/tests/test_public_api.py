import subprocess
import sys
from pathlib import Path

import pytest

import ectopy

MANUAL = Path(__file__).parents[2] / "docs" / "python-api.md"


def packages_loaded_by(code, folder):
    script = f"import sys, ectopy\n{code}\nprint(*sys.modules)"
    result = subprocess.run(
        [sys.executable, "-c", script], cwd=folder, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    return {name.partition(".")[0] for name in result.stdout.split()}


@pytest.mark.parametrize("name", ectopy.__all__)
def test_name_is_a_documented_function_or_class(name):
    assert callable(getattr(ectopy, name))
    assert name in dir(ectopy)
    assert f"`{name}" in MANUAL.read_text()


def test_unknown_name_is_an_attribute_error():
    assert not hasattr(ectopy, "analyse")


def test_import_and_help_load_nothing_heavy(tmp_path):
    loaded = packages_loaded_by("import ectopy.cli; ectopy.cli.build_app()", tmp_path)
    assert not loaded & {"numpy", "scipy", "pandas", "tensorflow"}


def test_analysing_and_replaying_need_no_tensorflow(tmp_path):
    code = """
from ectopy.readers import demo_recording
assert ectopy.analyze(demo_recording()).count("N")
assert ectopy.replay(demo_recording(), target="host").count("N")
ectopy.demo()
ectopy.evaluate
"""
    loaded = packages_loaded_by(code, tmp_path)
    assert "ai_edge_litert" in loaded
    assert not loaded & {"tensorflow", "keras", "ectopy_training"}


def test_first_example_of_the_manual_runs(capsys):
    exec(MANUAL.read_text().split("```python")[1].partition("```")[0], {})
    assert "PVCs" in capsys.readouterr().out
