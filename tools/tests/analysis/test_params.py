import re
from pathlib import Path

from ectopy.analysis import chain
from ectopy.analysis.params import PARAM_NAMES, PARAMS

ROOT = Path(__file__).parents[3]
SIGNAL = ROOT / "firmware/components/ect_signal"


def test_the_c_has_the_tables_names_order_and_scales():
    header = (SIGNAL / "include/ect_params.h").read_text("utf-8")
    rows = [(name.lower(), int(scale)) for name, scale in re.findall(r"X\((\w+), (\d+)\)", header)]
    assert rows == [(param.name, param.scale) for param in PARAMS]
    assert len(set(PARAM_NAMES)) == chain.PARAM_COUNT


def test_the_c_fills_each_parameter_once():
    source = (SIGNAL / "src/ect_features.c").read_text("utf-8")
    assert sorted(re.findall(r"PUT\(([A-Z_0-9]+),", source)) == sorted(map(str.upper, PARAM_NAMES))


def test_the_manual_lists_the_table_in_order_and_in_full():
    page = (ROOT / "docs/signal-chain.md").read_text("utf-8")
    listed = []
    for first, last in re.findall(r"^\| `(\w+)` \| `(\w+)` \| \d", page, re.MULTILINE):
        listed += PARAM_NAMES[PARAM_NAMES.index(first) : PARAM_NAMES.index(last) + 1]
    assert tuple(listed) == PARAM_NAMES
