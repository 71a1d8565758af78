import pytest

import ectopy_training
from ectopy.errors import EctopyError
from ectopy.model import Model

pytestmark = pytest.mark.slow

TINY = {
    "records": ["cudb/cu01"],
    "passes": 1,
    "artefacts": 3,
    "schedule.epochs": 1,
    "schedule.steps": 20,
}


def test_the_recipe_trains_a_network_that_the_chain_can_use(data_dir, tmp_path):
    pytest.importorskip("tensorflow")
    from ectopy_quantize.exporter import export

    ectopy_training.train("rhythm", tmp_path, data=data_dir, settings=TINY, quiet=True)
    trained, shipped = export(tmp_path), Model.load().rhythm
    assert trained.network == "rhythm"
    assert trained.hash != shipped.hash
    assert (trained.input_size, trained.macs) == (shipped.input_size, shipped.macs)


def test_the_test_set_is_refused(tmp_path):
    pytest.importorskip("tensorflow")
    with pytest.raises(EctopyError, match="belongs to DS2"):
        ectopy_training.train("rhythm", tmp_path, settings={"records": ["mitdb/100"]})
