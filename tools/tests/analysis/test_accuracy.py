"""Floors just under the model card's figures. They guard against loss; nothing is tuned on them."""

import json

import pytest

import ectopy
from ectopy.model import SHIPPED_FOLDER


def assert_at_least(tally, sensitivity, predictivity):
    assert 100 * tally.sensitivity >= sensitivity
    assert 100 * tally.predictivity >= predictivity


@pytest.mark.parametrize(
    ("name", "qrs", "v"),
    [
        ("ds2-other-lead", (98.2, 99.5), (93.6, 96.6)),
        ("nstdb-12db", (99.8, 99.8), (98.9, 98.6)),
        ("nstdb-6db", (98.2, 95.2), (92.0, 89.5)),
        ("paced", (99.9, 99.9), (95.5, 86.5)),
    ],
)
def test_other_leads_noise_and_pacing(data_dir, name, qrs, v):
    gross = ectopy.evaluate([name], data=data_dir).sets[name].gross
    assert_at_least(gross.qrs, *qrs)
    assert_at_least(gross.v, *v)


def test_unseen_people(data_dir):
    result = ectopy.evaluate(["ds2"], data=data_dir).sets["ds2"]
    assert_at_least(result.gross.qrs, 99.92, 99.92)
    assert_at_least(result.gross.v, 98.0, 98.8)
    assert_at_least(result.gross.s, 20.0, 35.0)
    assert result.false_pvcs_per_hour < 2.1
    assert result.pooled.unreadable_share < 0.0005
    assert result.mean_burden_error < 0.0035


def test_sign_and_gain_barely_move_the_pvc_count(data_dir):
    invariance = ectopy.evaluate(["invariance"], data=data_dir).invariance
    assert invariance.moved(-1) == 0
    assert max(invariance.moved(gain) for gain in (0.25, 0.5, 2, 4)) < 0.005


def test_the_shipped_model_has_the_recipes_seed():
    notes = json.loads((SHIPPED_FOLDER / "training.json").read_text("utf-8"))
    assert notes["seed"] == 0
