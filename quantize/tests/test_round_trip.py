"""Train, export, compile and replay: the whole path, on a tiny network."""

import numpy as np
import pytest

from ectopy.analysis.chain import analyze_stream
from ectopy.bench.workload import demo_stream
from ectopy.device.baremetal import require_tools
from ectopy.device.replaying import replay_stream
from ectopy.device.targets import connect
from ectopy.errors import EctopyError
from ectopy.model import Model
from ectopy_quantize import export
from ectopy_training import train

TINY = {
    "records": ["mitdb/119"],
    "passes": 1,
    "folds": 0,
    "hand_held": 0,
    "network": {"channels": [4, 8], "hidden": 8},
    "schedule": {"epochs": 1, "steps": 200},
    "gate": {"steps": 200},
}

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def model(data_dir, tmp_path_factory):
    pytest.importorskip("tensorflow")
    folder = tmp_path_factory.mktemp("run")
    train("device", folder, data=data_dir, settings=TINY, quiet=True)
    return export(folder)


@pytest.mark.parametrize("target", ["host", "qemu-riscv32"])
def test_a_new_model_labels_the_same_beats_in_firmware_as_here(model, target):
    if target != "host":
        try:
            require_tools(target)
        except EctopyError as error:
            pytest.skip(str(error))
    with connect(target, model=model) as device:
        assert device.identity.model_hash == model.hash != Model.load().hash
        replayed = replay_stream(device, [demo_stream()])
    np.testing.assert_array_equal(replayed.beats, analyze_stream([demo_stream()], model).beats)
    # The demo, which this network never saw, has 358 normal beats and 93 PVCs.
    normal, _, ventricular, _ = np.bincount(replayed.beats["label"], minlength=4)
    assert normal > 200
    assert ventricular > 40
