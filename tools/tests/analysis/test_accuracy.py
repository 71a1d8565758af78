"""Floors just under the model card's figures. They guard against loss; nothing is tuned on them."""

import json

import pytest

import ectopy
from ectopy.model import SHIPPED_FOLDER

pytestmark = pytest.mark.slow


def assert_at_least(tally, sensitivity, predictivity):
    assert 100 * tally.sensitivity >= sensitivity
    assert 100 * tally.predictivity >= predictivity


@pytest.mark.parametrize(
    ("name", "qrs", "v"),
    [
        ("ds2-other-lead", (98.2, 99.5), (91.5, 96.8)),
        ("nstdb-12db", (99.8, 99.7), (98.6, 98.1)),
        ("nstdb-6db", (97.8, 97.0), (89.5, 92.0)),
        ("paced", (99.9, 99.9), (91.0, 99.0)),
    ],
)
def test_other_leads_noise_and_pacing(data_dir, name, qrs, v):
    gross = ectopy.evaluate([name], data=data_dir).sets[name].gross
    assert_at_least(gross.qrs, *qrs)
    assert_at_least(gross.v, *v)


def test_unseen_people(data_dir):
    result = ectopy.evaluate(["ds2"], data=data_dir).sets["ds2"]
    assert_at_least(result.gross.qrs, 99.92, 99.92)
    assert_at_least(result.gross.v, 98.2, 98.3)
    assert_at_least(result.gross.s, 21.0, 58.0)
    assert result.false_pvcs_per_hour < 3.8
    assert result.pooled.unreadable_share < 0.0005
    assert result.mean_burden_error < 0.0035


def test_sign_and_gain_barely_move_the_pvc_count(data_dir):
    invariance = ectopy.evaluate(["invariance"], data=data_dir).invariance
    assert invariance.moved(-1) == 0
    assert max(invariance.moved(gain) for gain in (0.25, 0.5, 2, 4)) < 0.005


def test_the_shipped_model_has_the_recipes_seed():
    notes = json.loads((SHIPPED_FOLDER / "training.json").read_text("utf-8"))
    assert notes["seed"] == 0
