"""A gate and a rhythm network beside the beat network, from Keras to compiled C."""

import json
import shutil
import subprocess

import numpy as np
import pytest

from ectopy.analysis import chain
from ectopy.device.sources import component_folder
from ectopy.errors import EctopyError
from ectopy.model import Model
from ectopy_quantize import export

keras = pytest.importorskip("keras")
layers = keras.layers

pytestmark = pytest.mark.slow

WINDOW = (1, chain.WINDOW_SAMPLES, chain.WINDOW_CHANNELS)
RHYTHM_WINDOW = (1, 300, 4)  # the largest input and arena of the three
FEATURES = np.random.default_rng(0).normal(0, 30, (120, chain.FEATURE_BYTES)).astype(np.int8)
WAVES = np.random.default_rng(1).normal(0, 30, (40, 1200)).astype(np.int8)

# Reads inputs of the network that it is told, and writes their logits.
PROGRAM = r"""
#include <stdio.h>
#include "ect_model.h"
static ECT_MODEL_ARENA(arena, ECT_MODEL_ARENA_BYTES);
int main(int argc, char **argv)
{
    ect_model_t model;
    ect_model_info_t info;
    ect_network_t network = argc > 1 ? ECT_NETWORK_RHYTHM : ECT_NETWORK_BEAT;
    int8_t input[ECT_MODEL_LARGEST_INPUT], logits[ECT_MODEL_MAX_CLASSES];
    if (ect_model_init(&model, arena, sizeof arena) || ect_model_self_test(&model) ||
        !ect_model_network_info(&model, network, &info)) {
        return 1;
    }
    while (fread(input, info.input_size, 1, stdin)) {
        if (argc > 1 ? ect_model_run_network(&model, network, input, logits)
                     : ect_model_classify(&model, input, logits)) {
            return 2;
        }
        fwrite(logits, info.class_count, 1, stdout);
    }
    fprintf(stderr, "%u", (unsigned)model.runs[ECT_NETWORK_BEAT]);
}
"""


def write_run(folder, model, calibration, **training):
    folder.mkdir(exist_ok=True)
    model.save(folder / "model.keras")
    np.save(folder / "calibration.npy", calibration)
    (folder / "training.json").write_text(json.dumps({"format_version": 1} | training))


def write_gate(folder, params=chain.PARAM_COUNT, outputs=5):
    (folder / "gate").mkdir(exist_ok=True)
    gate = keras.Sequential([keras.Input((params,)), layers.Dense(8), layers.Dense(outputs)])
    gate.save(folder / "gate" / "model.keras")


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    keras.utils.set_random_seed(0)
    folder = tmp_path_factory.mktemp("run")
    window = keras.Input(WINDOW, name="window")
    params = keras.Input((chain.PARAM_COUNT,), name="params")
    shape = layers.Flatten()(layers.Conv2D(4, (1, 8), (1, 8))(window))
    beat = keras.Model([window, params], layers.Dense(4)(layers.Concatenate()([shape, params])))
    write_run(folder, beat, FEATURES, feature_layout=chain.FEATURE_LAYOUT, classes="NSVX")
    write_gate(folder)
    stages = [layers.Conv2D(4, (1, 5)), layers.MaxPooling2D((1, 74)), layers.Flatten()]
    rhythm = keras.Sequential([keras.Input(RHYTHM_WINDOW), *stages, layers.Dense(3)])
    write_run(folder / "rhythm", rhythm, WAVES, network="rhythm", feature_layout=1, classes="OTF")
    return export(folder)


@pytest.fixture
def run(model, tmp_path):
    return shutil.copytree(model.folder, tmp_path / "run")


def test_the_gate_answers_where_it_is_sure_and_the_beat_network_elsewhere(model):
    outputs = model.gate.logits(FEATURES[:, -chain.PARAM_COUNT :])
    spared, logits = outputs[:, -1] > 0, model.classify(FEATURES)
    assert 0.2 < spared.mean() < 0.8
    np.testing.assert_array_equal(logits[~spared], model.logits(FEATURES)[~spared])
    stand_ins = (outputs[spared, :-1] * model.gate.logit_scale / model.logit_scale).clip(-128, 127)
    assert np.abs(logits[spared] - stand_ins).max() <= 0.5
    assert np.median(np.abs(model.float_classify(FEATURES) / model.logit_scale - logits)) < 1.5


def test_the_generated_c_runs_all_three_in_one_arena(model, tmp_path):
    engine, program = component_folder("ect_model"), tmp_path / "program"
    (tmp_path / "main.c").write_text(PROGRAM)
    sources = [tmp_path / "main.c", model.c_folder / "ect_model_data.c", *engine.glob("src/*.c")]
    includes = [f"-I{engine / 'include'}", f"-I{model.c_folder}"]
    subprocess.run(["cc", "-fsanitize=address", *includes, *sources, "-o", program], check=True)

    def run(rows, *arguments):
        command = [program, *arguments]
        return subprocess.run(command, input=rows.tobytes(), capture_output=True, check=True)

    assert run(WAVES, "rhythm").stdout == model.rhythm.logits(WAVES).tobytes()
    beats = run(FEATURES)
    assert beats.stdout == model.classify(FEATURES).tobytes()
    unsure = model.gate.logits(FEATURES[:, -chain.PARAM_COUNT :])[:, -1] <= 0
    assert int(beats.stderr) == unsure.sum()


def test_without_companions_every_beat_is_run_and_the_rhythm_network_is_the_shipped_one(run):
    shutil.rmtree(run / "rhythm")
    with pytest.raises(EctopyError, match="another rhythm network"):
        _ = Model.load(run).c_folder
    shutil.rmtree(run / "gate")
    with pytest.raises(EctopyError, match="gate has changed"):
        Model.load(run)
    model = export(run)
    assert model.table_paths[1:] == (None, Model.load().table_paths[2])
    assert {path.stem for path in model.c_folder.iterdir()} == {"ect_model_data"}
    np.testing.assert_array_equal(model.classify(FEATURES), model.logits(FEATURES))


def test_a_new_beat_network_keeps_the_rhythm_network_but_not_the_gate(model, run, tmp_path):
    source = shutil.copytree(run, tmp_path / "new", ignore=shutil.ignore_patterns("gate", "rhythm"))
    (run / "rhythm" / "calibration.npy").unlink()
    replaced = export(source, out=run)
    assert not (run / "gate").exists()
    assert replaced.rhythm.hash == model.rhythm.hash
    assert model.rhythm.hash in (replaced.c_folder / "ect_rhythm_data.h").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [({"params": 7}, "must take the beat network's parameters"), ({"outputs": 4}, "4 outputs")],
)
def test_a_gate_of_another_shape_is_refused(run, options, message):
    write_gate(run, **options)
    with pytest.raises(EctopyError, match=message):
        export(run)


def test_a_companion_cannot_label_beats(model):
    with pytest.raises(EctopyError, match="holds a rhythm network"):
        Model.load(model.rhythm.folder).check_fits_chain()
    with pytest.raises(EctopyError, match="holds no rhythm network"):
        model.with_rhythm(model.gate.folder)
