import shutil

import numpy as np
import pytest
import wfdb

from ectopy import databases
from ectopy.errors import EctopyError


@pytest.fixture
def made(tmp_path):
    """A data folder with the ten-second record mitdb/1."""
    folder = tmp_path / "mitdb"
    folder.mkdir()
    ramp = np.linspace(0, 1, 1000)
    signals = np.column_stack([ramp, -ramp])
    wfdb.wrsamp("1", 100, ["mV"] * 2, ["V5", "MLII"], signals, fmt=["16"] * 2, write_dir=folder)
    symbols = ["+", "L", "r", "[", "V", "]", "j", "~", "/", "[", "N"]
    wfdb.wrann("1", "atr", np.arange(1, 12) * 50, symbols, write_dir=folder)
    return tmp_path


def test_splits_are_disjoint():
    splits = databases.DS1, databases.DS2, databases.PACED, databases.SVDB
    assert [len(split) for split in splits] == [22, 22, 4, 52]
    assert len(set().union(*splits)) == 100


def test_argument_outranks_the_environment(monkeypatch, tmp_path):
    monkeypatch.setenv("ECTOPY_DATA", str(tmp_path / "a"))
    assert databases.data_folder() == tmp_path / "a"
    assert databases.data_folder(tmp_path / "b") == tmp_path / "b"
    monkeypatch.setenv("ECTOPY_DATA", "")
    assert "ectopy" in databases.data_folder().parts


@pytest.mark.parametrize("choice", [1, "MLII"])
def test_lead_by_index_or_name(made, choice):
    lead = databases.read_lead("mitdb/1", choice, made)
    assert (lead.name, lead.rate_hz) == ("MLII", 100)
    assert lead.millivolts[-1] == pytest.approx(-1, abs=1e-3)


@pytest.mark.parametrize("choice", [2, -1, "II"])
def test_unknown_lead_lists_the_known(made, choice):
    with pytest.raises(EctopyError, match="V5, MLII"):
        databases.read_lead("mitdb/1", choice, made)


def test_reference_has_aami_beats_outside_flutter(made):
    reference = databases.read_reference("mitdb/1", made)
    assert reference.times_s.tolist() == [1, 1.5, 3.5, 4.5]
    assert "".join(reference.classes) == "NVSQ"
    assert reference.flutter_spans_s == ((2, 3), (5, 10))


def test_missing_and_damaged_records_name_the_cure(made):
    (made / "mitdb/1.dat").write_bytes(b"short")
    with pytest.raises(EctopyError, match=r"damaged.*ectopy data fetch mitdb"):
        databases.read_lead("mitdb/1", 0, made)
    shutil.rmtree(made / "mitdb")
    with pytest.raises(EctopyError, match=r"missing.*ectopy data fetch mitdb"):
        databases.read_reference("mitdb/1", made)


def test_fetching_is_not_advised_for_a_database_that_it_cannot_get(tmp_path):
    with pytest.raises(EctopyError, match=r"I01\.hea is missing: put a good copy"):
        databases.read_lead("incartdb/I01", 0, tmp_path)
