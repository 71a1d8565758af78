"""What a program written against release 0.1 imports."""

import importlib

import pytest

import ectopy

RELEASED = {
    "ectopy": "Analysis EctopyError Evaluation Model Recording Rhythm SignalState analyze configure"
    " connect demo evaluate fetch monitor open_recording replay summarize",
    "ectopy.analysis": "Analysis SignalState BEAT_DTYPE STATE_DTYPE LABELS SENSOR_HZ TRACE_HZ",
    "ectopy.bench": "measure",
    "ectopy.bmd101": "Encoder BYTES_PER_SECOND",
    "ectopy.chain": "analyze_stream",
    "ectopy.databases": "DS1 DS2 SVDB read_lead read_reference",
    "ectopy.device.client": "Device",
    "ectopy.download": "fetch",
    "ectopy.errors": "EctopyError",
    "ectopy.flash": "flash_build",
    "ectopy.model": "Model",
    "ectopy.offline": "analyze",
    "ectopy.readers": "Recording demo_recording open_recording",
    "ectopy.report": "render_html to_json write_outputs",
    "ectopy.rhythm": "EventKind summarize trend",
    "ectopy.sensor": "sensor_chunks sensor_samples",
    "ectopy_quantize": "export",
    "ectopy_training": "list_recipes train",
}
FORMER_MODULES = (
    "batch bmd101 chain download flash gaps levelling offline progress resample rhythm scoring"
    " table_format templating terminal"
)


@pytest.mark.parametrize(("module", "names"), RELEASED.items(), ids=RELEASED)
def test_released_names_import(module, names):
    loaded = importlib.import_module(module)
    assert [name for name in names.split() if not hasattr(loaded, name)] == []


@pytest.mark.parametrize("name", FORMER_MODULES.split())
def test_former_name_is_the_moved_module_itself(name):
    former = importlib.import_module(f"ectopy.{name}")
    assert former is importlib.import_module(former.__spec__.name)
    assert former is getattr(ectopy, name)
