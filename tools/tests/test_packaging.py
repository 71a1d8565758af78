"""Installs the package outside the checkout, as a user would, and runs its commands.

No test here needs the network. Each environment borrows the declared dependencies from the one
that runs the tests, and nothing else, so an undeclared import fails as it would for a user.
"""

import json
import os
import re
import shlex
import subprocess
import sys
import tarfile
import tomllib
import venv
import zipfile
from importlib import metadata
from pathlib import Path

import pytest
import sleepecg
import wfdb
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from ectopy.device.baremetal import EMULATED_TARGETS, require_tools
from ectopy.errors import EctopyError
from ectopy.model import SHIPPED_FOLDER

ROOT = Path(__file__).parents[2]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
PACKAGES = PYPROJECT["tool"]["scikit-build"]["wheel"]["packages"]
PIP = sys.executable, "-m", "pip", "--disable-pip-version-check"

pytestmark = pytest.mark.skipif(not (ROOT / ".git").exists(), reason="needs a git checkout")


def run(*command, status=0, **options):
    result = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
    assert result.returncode == status, result.stdout + result.stderr
    return result


def tracked_files(*folders):
    return set(run("git", "ls-files", *folders, cwd=ROOT).stdout.splitlines())


def installed_for(requirements):
    """The distributions that these requirements bring in, directly or not."""
    found, seen = {}, set()
    waiting = [(Requirement(text), "") for text in requirements]
    while waiting:
        requirement, parent_extra = waiting.pop()
        if requirement.marker and not requirement.marker.evaluate({"extra": parent_extra}):
            continue
        name = canonicalize_name(requirement.name)
        found[name] = metadata.distribution(name)
        for extra in {"", *requirement.extras}:
            if (name, extra) not in seen:
                seen.add((name, extra))
                waiting += [(Requirement(text), extra) for text in found[name].requires or ()]
    return found


class Installation:
    def __init__(self, folder, source, cache, more_requirements=()):
        venv.create(folder, symlinks=True)
        self.folder, self.cache = folder, cache
        (site,) = folder.glob("lib/python*/site-packages")
        requirements = [*PYPROJECT["project"]["dependencies"], *more_requirements]
        for distribution in installed_for(requirements).values():
            for name in {file.parts[0] for file in distribution.files} - {"..", "__pycache__"}:
                if not (site / name).exists():
                    (site / name).symlink_to(distribution.locate_file(name))
        install = "install", "--no-index", "--no-build-isolation", source
        run(*PIP, "--python", folder / "bin/python", *install)

    def ectopy(self, *arguments, **options):
        return self.run("ectopy", *arguments, **options)

    def run(self, program, *arguments, status=0, **variables):
        environment = os.environ | {"ECTOPY_CACHE": str(self.cache)} | variables
        for name in ("PYTHONPATH", "ECTOPY_DATA"):
            environment.pop(name, None)
        command = self.folder / "bin" / program, *arguments
        return run(*command, status=status, cwd=self.folder, env=environment)

    def beats(self, *arguments):
        return json.loads(self.ectopy(*arguments, "--json").stdout)["beats"]


@pytest.fixture(scope="module")
def dist(tmp_path_factory):
    """The sdist, and the wheel that is built from it."""
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT)
    return folder


@pytest.fixture(scope="module", params=["wheel", "git"])
def installed(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    cache = tmp_path_factory.getbasetemp() / "packaging-cache"
    if request.param == "git":
        source = f"git+{ROOT.as_uri()}"
        return Installation(folder, source, cache, PYPROJECT["build-system"]["requires"])
    (wheel,) = request.getfixturevalue("dist").glob("*.whl")
    return Installation(folder, wheel, cache)


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    folder = tmp_path_factory.mktemp("record")
    ecg, fs = sleepecg.get_toy_ecg()
    wfdb.wrsamp("minute", fs, ["mV"], ["MLII"], ecg[: 60 * fs, None], fmt=["16"], write_dir=folder)
    return folder / "minute"


@pytest.fixture(scope="module")
def analysed(installed, record):
    return installed.beats("analyze", record)


def test_sdist_holds_the_sources_and_no_build_output(dist):
    (sdist,) = dist.glob("*.tar.gz")
    with tarfile.open(sdist) as archive:
        names = {name.partition("/")[2] for name in archive.getnames()}
    assert tracked_files() <= names
    assert not [name for name in names if name.startswith(("build/", ".build/", ".venv/"))]


def test_wheel_holds_every_file_of_the_packages(dist):
    (wheel,) = dist.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    assert {name.partition("/")[2] for name in tracked_files(*PACKAGES)} <= names
    assert [name for name in names if name.endswith(".dist-info/licenses/LICENSE")]


def test_every_dependency_is_pinned():
    project = PYPROJECT["project"]
    extras = [text for extra in project["optional-dependencies"].values() for text in extra]
    declared = {Requirement(text).name for text in project["dependencies"] + extras} - {"ectopy"}
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pinned = {canonicalize_name(line.partition("==")[0]) for line in lines}
    assert set(map(canonicalize_name, declared)) <= pinned


def test_demo(installed):
    assert "PVCs" in installed.ectopy("demo", "--out", "shown").stdout
    assert list((installed.folder / "shown").glob("*.html"))


def test_analyze(analysed):
    assert 80 < len(analysed) < 130


@pytest.mark.parametrize("target", ["host", *EMULATED_TARGETS])
def test_replay(installed, record, analysed, target):
    if target in EMULATED_TARGETS:
        try:
            require_tools(target)
        except EctopyError as error:
            pytest.skip(str(error))
    assert installed.beats("replay", record, "--target", target) == analysed


def test_missing_emulator_is_named(installed, record):
    result = installed.ectopy("replay", record, "--target", "qemu-xtensa", status=1, PATH="")
    (line,) = result.stderr.splitlines()
    assert "qemu-system-xtensa" in line


@pytest.mark.parametrize(
    ("extra", "command"),
    [
        ("train", ["train", "device", "--out", "run"]),
        ("train", ["export", SHIPPED_FOLDER, "--out", "exported"]),
        ("server", ["serve"]),
    ],
)
def test_missing_extra_is_named(installed, extra, command):
    (line,) = installed.ectopy(*command, status=1).stderr.splitlines()
    assert f"[{extra}]" in line


@pytest.mark.slow
def test_the_guide_takes_a_keras_model_from_labelled_records_to_hil(
    dist, guide, data_dir, tmp_path
):
    pytest.importorskip("tensorflow")
    extras, (wheel,) = PYPROJECT["project"]["optional-dependencies"], dist.glob("*.whl")
    cache = tmp_path.parent / "packaging-cache"
    user = Installation(tmp_path / "user", wheel, cache, extras["train"] + extras["hil"])
    page = guide("train-your-own-model")
    (user.folder / "mitdb").symlink_to(data_dir / "mitdb")
    (user.folder / "train.py").write_text(*page.blocks("python"))

    def step(start):
        (command,) = page.commands(start)
        return user.run(*shlex.split(command)).stdout

    def outline(text):
        return [re.sub(r"\W*\d.*", "", line) for line in text.splitlines()][:9]

    step("python")
    assert outline(step("ectopy export"))[2:] == outline(page.blocks("")[0])[2:]
    pvcs = int(re.search(r"PVCs +(\d+)", step("ectopy replay"))[1])
    assert 90 < pvcs < 150  # of 109, among 2,412 beats
    assert re.search(r"^\d\d passed", step("ectopy hil").splitlines()[-1])
    model_hash = json.loads((user.folder / "mine/manifest.json").read_text())["hash"]
    assert model_hash in (user.folder / ".build/junit/hil.xml").read_text()
