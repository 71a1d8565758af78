"""Is the target running what we think it is? These run first."""

import pytest

from ectopy.analysis import chain
from ectopy.device.replies import Fault


def test_the_firmware_is_the_one_just_built(target, device, firmware_hash, record_property):
    record_property("firmware", device.identity.firmware_hash)
    if firmware_hash(target) is None:
        pytest.skip("name the board's build with --build or --flash")
    assert device.identity.firmware_hash == firmware_hash(target)


def test_the_model_is_the_expected_one_and_passed_its_self_test(
    device, model, fits_chain, record_property
):
    identity = device.identity
    record_property("model", identity.model_hash)
    for network, companion in (identity.companions or {}).items():
        record_property(network.name.lower(), companion.hash)
    assert identity.model_hash == model.hash
    assert (identity.input_size, identity.class_count) == (model.input_size, model.class_count)
    assert (identity.logit_scale, identity.macs) == (model.logit_scale, model.macs)
    assert identity.chain_layout == chain.FEATURE_LAYOUT
    assert identity.fault == (Fault.NONE if fits_chain else Fault.LAYOUT)


def test_the_engine_has_not_fallen_back(device, record_property):
    """The native engine gives the same answers, so no other test would notice."""
    record_property("engine", device.identity.engine)
    assert not device.identity.fallback_text, "TFLite Micro failed, and the native engine took over"
