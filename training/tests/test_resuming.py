"""A toy run that is stopped and repeated."""

import json
from dataclasses import dataclass
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest

import ectopy_training
from ectopy.errors import EctopyError
from ectopy_training import runner
from ectopy_training.methods import Trained
from ectopy_training.progress import Progress


@dataclass(frozen=True)
class Settings:
    epochs: int = 3


@pytest.fixture
def toy(monkeypatch, tmp_path):
    import keras

    from ectopy_training.resuming import fit_resumably

    def train(settings, run):
        layers = keras.layers
        stack = [layers.Dense(8), layers.BatchNormalization(), layers.Dropout(0.3), layers.Dense(2)]
        model = keras.Sequential([keras.Input((4,)), *stack])
        rate = keras.optimizers.schedules.CosineDecay(0.01, 4 * settings.epochs)
        model.compile(keras.optimizers.AdamW(rate), "mse", steps_per_execution=2)
        rows = (run.rng.normal(toy.mean, size=(16, 4)).astype("f4") for _ in count())
        batches = ((each, each[:, :2]) for each in rows)
        fit_resumably(model, batches, run, "Toy", epochs=settings.epochs, steps=4)
        toy.weights = model.get_weights()
        return Trained(model, ("N", "V"), {}, {})

    def note(self, text):
        toy.lines.append(text)
        if toy.stop_at and toy.stop_at in text:
            raise KeyboardInterrupt

    def run(name, stop_at=None, **options):
        toy.lines, toy.stop_at = [], stop_at
        return ectopy_training.train(recipe, tmp_path / name, quiet=True, **options)

    toy = SimpleNamespace(Settings=Settings, train=train, run=run, mean=0)
    recipe = tmp_path / "toy.toml"
    recipe.write_text('method = "toy"\ndescription = "A toy"\nseed = 3\n')
    monkeypatch.setattr(runner, "find_method", lambda name: toy)
    monkeypatch.setattr(Progress, "note", note)
    return toy


def test_a_stopped_run_goes_on_to_the_same_weights(toy, tmp_path):
    toy.run("whole")
    expected = toy.weights
    with pytest.raises(KeyboardInterrupt):
        toy.run("stopped", stop_at="epoch 2/3")
    with pytest.raises(EctopyError, match="stopped run of another recipe"):
        toy.run("stopped", seed=4)
    state = tmp_path / "stopped/unfinished/run.json"
    state.write_text(json.dumps(json.loads(state.read_text()) | {"cpu_seconds": 1000}))

    summary = toy.run("stopped")
    assert toy.lines[0] == "Toy: resumed after epoch 2/3"
    assert toy.lines[1].startswith("Toy, epoch 3/3")
    assert all(map(np.array_equal, toy.weights, expected))
    assert summary["cpu_seconds"] >= 1000
    left = {path.name for path in (tmp_path / "stopped").iterdir()}
    assert left == {"model.keras", "recipe.toml", "training.json"}


def test_changed_examples_and_damaged_checkpoints_start_afresh(toy, tmp_path):
    def first_line():
        with pytest.raises(KeyboardInterrupt):
            toy.run("run", stop_at="Toy")
        return toy.lines[0]

    first_line()
    assert "resumed" in first_line()
    for checkpoint in tmp_path.glob("run/unfinished/*.npz"):
        checkpoint.write_bytes(checkpoint.read_bytes()[:500])
    assert first_line().startswith("Toy, epoch 1/3")
    toy.mean = 1
    assert first_line().startswith("Toy, epoch 1/3")
