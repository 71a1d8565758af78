"""Floors just under the model card's figures. They guard against loss; nothing is tuned on them."""

import json

import pytest

import ectopy
from ectopy.model import SHIPPED_FOLDER
from ectopy_training.recipe import load_recipe

pytestmark = pytest.mark.slow


def assert_at_least(tally, sensitivity, predictivity):
    assert 100 * tally.sensitivity >= sensitivity
    assert 100 * tally.predictivity >= predictivity


@pytest.mark.parametrize(
    ("name", "qrs", "v"),
    [
        ("ds2-other-lead", (98.0, 99.6), (91.0, 97.5)),
        ("nstdb-12db", (99.8, 99.6), (98.9, 99.4)),
        ("nstdb-6db", (97.5, 96.5), (90.4, 93.4)),
        ("paced", (99.9, 99.9), (92.5, 96.5)),
    ],
)
def test_other_leads_noise_and_pacing(data_dir, name, qrs, v):
    gross = ectopy.evaluate([name], data=data_dir).sets[name].gross
    assert_at_least(gross.qrs, *qrs)
    assert_at_least(gross.v, *v)


def test_unseen_people(data_dir):
    result = ectopy.evaluate(["ds2"], data=data_dir).sets["ds2"]
    assert_at_least(result.gross.qrs, 99.92, 99.92)
    assert_at_least(result.gross.v, 97.8, 99.2)
    assert_at_least(result.gross.s, 18.0, 52.0)
    assert result.false_pvcs_per_hour < 0.5
    assert result.pooled.unreadable_share < 0.0005
    assert result.mean_burden_error < 0.003


def test_sign_and_gain_barely_move_the_pvc_count(data_dir):
    invariance = ectopy.evaluate(["invariance"], data=data_dir).invariance
    assert invariance.moved(-1) == 0
    assert max(invariance.moved(gain) for gain in (0.25, 0.5, 2, 4)) < 0.005


def test_the_shipped_model_has_the_recipes_seed():
    notes = json.loads((SHIPPED_FOLDER / "training.json").read_text("utf-8"))
    assert notes["seed"] == load_recipe("device").seed
