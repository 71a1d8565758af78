"""Reading recipes and checking their settings. Nothing here imports TensorFlow."""

import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import pytest

from ectopy.errors import EctopyError
from ectopy_training.recipe import load_recipe, parse_overrides
from ectopy_training.settings import as_table, checked, require_at_least, require_share

HEAD = 'method = "toy"\ndescription = "A toy"\nseed = 3\n'


@dataclass(frozen=True)
class Inner:
    rate: float = 0.5

    def __post_init__(self):
        require_share(self, "rate")


@dataclass(frozen=True)
class Settings:
    epochs: int
    widths: tuple[int, ...] = (1,)
    depth: Literal[1, 2] = 1
    flag: bool = False
    path: str | None = None
    inner: Inner = field(default_factory=Inner)

    def __post_init__(self):
        require_at_least(1, self, "epochs")


def write(path, text):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text)
    return path


def test_a_recipe_extends_a_file_beside_it_and_overrides_win(tmp_path):
    write(tmp_path / "sub/base.toml", HEAD + "epochs = 1\n[inner]\nrate = 0.1\nkept = 1\n")
    child = write(tmp_path / "sub/child.toml", 'extends = "base.toml"\nepochs = 2\nseed = 4\n')
    recipe = load_recipe(child, {"inner.rate": 0.2})
    assert (recipe.name, recipe.method, recipe.seed) == ("child", "toy", 4)
    assert recipe.settings == {"epochs": 2, "inner": {"rate": 0.2, "kept": 1}}


def test_a_recipe_extends_a_built_in_one(tmp_path):
    recipe = load_recipe(write(tmp_path / "mine.toml", 'extends = "li2024"\nfit.epochs = 1\n'))
    assert recipe.settings["fit"] == {**load_recipe("li2024").settings["fit"], "epochs": 1}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("method = ", "as TOML"),
        ('method = "toy"\nseed = 1', "no `description`"),
        (HEAD.replace("3", "-1"), "seed -1 is out of range"),
        (HEAD.replace("3", '"3"'), "'seed' is '3'"),
        (HEAD + "format_version = 2", "newer format 2"),
        ('extends = "bad.toml"', "extends itself"),
        ('extends = "absent"', "no recipe 'absent'.* li2024"),
    ],
)
def test_a_bad_recipe_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(EctopyError, match=message):
        load_recipe(write(tmp_path / "bad.toml", text))


def test_overrides_are_toml_or_bare_strings():
    assignments = ["a=1", "b.c=1e-3", "d=[1, 2]", "e=true", "f=ds1-ds2", "g=x=y", 'h="1"', "i="]
    values = [1, 0.001, [1, 2], True, "ds1-ds2", "x=y", "1", ""]
    assert list(parse_overrides(assignments).values()) == values
    with pytest.raises(EctopyError, match="key=value"):
        parse_overrides(["epochs"])


def test_settings_are_converted_and_survive_being_written_out():
    table = {"epochs": 2, "widths": [3, 4], "path": Path("a"), "inner": {"rate": 0}}
    settings = checked(Settings, table)
    assert settings == Settings(2, (3, 4), path="a", inner=Inner(0.0))
    assert type(settings.inner.rate) is float
    assert checked(Settings, as_table(Settings(1))) == Settings(1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"epoch": 1}, "no setting 'epoch'; choose from: epochs, widths"),
        ({"inner": {"rat": 1}}, "no setting 'inner.rat'; choose from: inner.rate"),
        ({"epochs": 1.5}, "'epochs' is 1.5; it must be a whole number"),
        ({"epochs": True}, "a whole number"),
        ({"epochs": 0}, "'epochs' is 0; it must be at least 1"),
        ({"flag": 1}, "true or false"),
        ({"depth": 3}, "one of 1, 2"),
        ({"depth": True}, "one of 1, 2"),
        ({"widths": 3}, "a list"),
        ({"widths": [1, "2"]}, r"'widths\[1\]' is '2'"),
        ({"inner": 1}, "a table"),
        ({"inner": {"rate": float("nan")}}, "'inner.rate' is nan"),
        ({"inner": {"rate": 1}}, "from 0 to below 1"),
    ],
)
def test_a_bad_setting_is_refused_by_name(change, message):
    with pytest.raises(EctopyError, match=message):
        checked(Settings, {"epochs": 1, **change})


def test_a_missing_setting_is_named():
    with pytest.raises(EctopyError, match="lacks the setting 'epochs'"):
        checked(Settings, {})


def without_tensorflow(*arguments):
    script = "import sys; sys.modules.update(tensorflow=None, keras=None)\n"
    script += "from ectopy.cli import main; main()"
    command = [sys.executable, "-c", script, "train", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_the_list_names_every_paper_without_tensorflow():
    names = {line.split()[0] for line in without_tensorflow("--list").stdout.splitlines()}
    assert names >= {"li2024", "sun2020", "zhao2019", "ullah2023", "multiscale"}


def test_training_without_the_extra_names_the_cure(tmp_path):
    result = without_tensorflow("li2024", "--out", tmp_path / "run")
    assert result.returncode == 1
    assert result.stderr.endswith("pip install 'ectopy[train]'\n")
    assert not (tmp_path / "run").exists()
