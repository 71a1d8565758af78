import hashlib
import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from ectopy.errors import EctopyError
from ectopy.model import SHIPPED_FOLDER, Model


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(SHIPPED_FOLDER, tmp_path / "model")


def edit_manifest(folder, edit):
    manifest = json.loads((folder / "manifest.json").read_text())
    edit(manifest)
    (folder / "manifest.json").write_text(json.dumps(manifest))


def flip(path, at):
    content = bytearray(path.read_bytes())
    content[at] ^= 2
    path.write_bytes(content)
    return hashlib.sha256(content).hexdigest()


def flip_table_unseen(folder, at):
    digest = flip(folder / "model.table", at)
    edit_manifest(folder, lambda manifest: manifest["files"]["model.table"].update(sha256=digest))


def test_the_hash_is_that_of_the_int8_file():
    digest = hashlib.sha256((SHIPPED_FOLDER / "model_int8.tflite").read_bytes()).hexdigest()
    assert Model.load().hash == digest[:16]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (shutil.rmtree, "is not a folder"),
        (lambda folder: [path.unlink() for path in folder.glob("*.*")], "holds no model"),
        (lambda folder: (folder / "manifest.json").unlink(), "run `ectopy export"),
        (lambda folder: (folder / "manifest.json").write_bytes(b"\xff"), "is damaged"),
        (lambda folder: edit_manifest(folder, lambda m: m.pop("files")), "is damaged"),
        (lambda folder: edit_manifest(folder, lambda m: m.update(format_version=2)), "newer"),
        (lambda folder: (folder / "model.table").unlink(), "cannot read .*model.table"),
        (lambda folder: flip(folder / "model.table", -1), "model.table has changed"),
        (lambda folder: flip(folder / "model.keras", -1), "model.keras has changed"),
        (lambda folder: flip_table_unseen(folder, -1), "table is damaged"),
        (lambda folder: flip_table_unseen(folder, 4), "another format"),
    ],
)
def test_a_bad_folder_is_refused_with_the_cause(folder, damage, message):
    damage(folder)
    with pytest.raises(EctopyError, match=message):
        Model.load(folder)


def test_files_that_only_some_commands_need_are_checked_when_used(folder):
    flip(folder / "model_float.tflite", -1)
    model = Model.load(folder)
    with pytest.raises(EctopyError, match=r"model_float\.tflite has changed"):
        model.float_logits(np.zeros((1, model.input_size), np.int8))
    with pytest.raises(EctopyError, match="no generated C"):
        _ = model.c_folder


@pytest.mark.parametrize("method", [Model.logits, Model.float_logits])
def test_features_must_be_int8_rows_of_the_right_size(method):
    model = Model.load()
    size = model.input_size
    assert method(model, np.zeros((0, size), np.int8)).shape == (0, model.class_count)
    for bad in (np.zeros((2, size)), np.zeros(size, np.int8), np.zeros((size, 1), np.int8)):
        with pytest.raises(EctopyError, match=f"int8 rows of {size}"):
            method(model, bad)


def test_threads_and_strided_arrays_give_the_same_logits():
    model = Model.load()
    features = np.random.default_rng(0).integers(-40, 40, (400, model.input_size), np.int8)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(model.logits, [np.asfortranarray(features)] * 4))
    np.testing.assert_array_equal(results, [model.logits(features)] * 4)


@pytest.mark.slow
def test_running_a_model_needs_no_tensorflow():
    program = (
        "import sys, numpy; from ectopy.model import Model; model = Model.load();"
        "model.float_logits(numpy.zeros((1, model.input_size), 'i1'));"
        "sys.exit('tensorflow' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
