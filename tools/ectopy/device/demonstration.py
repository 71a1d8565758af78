"""Real ECG through the firmware, checked against the float model."""

from dataclasses import dataclass, replace
from pathlib import Path

from ectopy.analysis import Analysis
from ectopy.analysis.chain import extract
from ectopy.device import DEFAULT_BAUD
from ectopy.device.agreement import Agreement, compare_with_float
from ectopy.device.client import Device
from ectopy.device.replaying import replay_stream
from ectopy.device.targets import HOST, connect
from ectopy.model import Model
from ectopy.readers import Recording, demo_recording

MAINS_HZ = 60  # MIT-BIH was recorded in Boston
TRAINING_NOTE = "Record 208 is a training record: this shows that it runs, not how accurate it is."


@dataclass(frozen=True)
class Demo:
    analysis: Analysis
    agreement: Agreement  # of the firmware's int8 model with the float model


def noted_recording() -> Recording:
    return replace(demo_recording(), notes=[TRAINING_NOTE])


def check_against_float(device: Device, model: Model, recording: Recording) -> Agreement:
    features = extract(recording.sensor_chunks(), mains_hz=MAINS_HZ).features
    logits, _ = device.classify(features[:, : model.input_size])
    return compare_with_float(model, features, logits)


def demo(target: str = HOST, *, model: Path | str | None = None, baud: int = DEFAULT_BAUD) -> Demo:
    """Replays five minutes of MIT-BIH record 208, which is a training record. Needs no download."""
    loaded = Model.load(None if model is None else Path(model))
    recording = demo_recording()
    with connect(target, model=loaded, baud=baud) as device:
        analysis = replay_stream(device, recording.sensor_chunks(), mains_hz=MAINS_HZ)
        return Demo(analysis, check_against_float(device, loaded, recording))
