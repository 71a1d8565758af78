"""Sensor bytes to labels on an emulated target: instructions by stage, RAM and flash."""

import struct
from typing import Any, NamedTuple

from ectopy.analysis import SENSOR_HZ
from ectopy.analysis.chain import parse_sensor_bytes
from ectopy.bench import programs
from ectopy.model import Model


class _Pass(NamedTuple):
    """A pass_t of `firmware/ports/bench/chain.c`."""

    total: int
    inference: int
    rhythm: int
    calls: int
    quiet_calls: int
    quiet_total: int
    inferences: int
    beats: int
    worst_inference: int
    worst_quiet_call: int
    worst_call: int


def _stages(from_bytes: _Pass, from_samples: _Pass) -> dict[str, float]:
    """Told apart from outside the chain, so that no counter slows it down."""
    analysis = from_samples.total - from_samples.inference - from_samples.rhythm
    each_sample = from_samples.quiet_total / from_samples.quiet_calls * from_samples.calls
    return {
        "parser": from_bytes.total - from_bytes.inference - from_bytes.rhythm - analysis,
        "filters_and_detector": each_sample,
        "features_and_labels": analysis - each_sample,
        "inference": from_bytes.inference,
        "rhythm": from_bytes.rhythm,
    }


def measure_chain(target: str, model: Model, stream: bytes) -> dict[str, Any]:
    samples, _ = parse_sensor_bytes(stream)
    seconds = len(samples) / SENSOR_HZ
    output = programs.run(
        target,
        programs.build(target, "chain.c", model.c_folder),
        [struct.pack("<2I", len(stream), len(samples)), stream, samples.tobytes()],
    )
    passes = struct.iter_unpack(f"<{len(_Pass._fields)}Q", output[:-4])
    from_bytes, from_samples, one_by_one = map(_Pass._make, passes)
    (stack,) = struct.unpack("<I", output[-4:])

    flash, ram = programs.section_sizes(programs.build(target, "footprint.c", model.c_folder))
    empty_flash, empty_ram = programs.section_sizes(programs.build(target, "empty.c"))
    table, arena = model.table_path.stat().st_size, model.manifest["arena_bytes"]["native"]
    return {
        "ecg_seconds": seconds,
        "beats": from_bytes.beats,
        "inferences": from_bytes.inferences,
        "instructions_per_beat": round(from_bytes.inference / from_bytes.inferences),
        "instructions_per_ecg_second": round(from_bytes.total / seconds),
        "stages": {
            name: round(count / seconds)
            for name, count in _stages(from_bytes, from_samples).items()
        },
        "worst": {
            "inference": from_bytes.worst_inference,
            "sample_without_beat": one_by_one.worst_quiet_call,
            "sample_with_beat": one_by_one.worst_call,
        },
        "ram_bytes": ram - empty_ram + stack,
        "ram": {"state": ram - empty_ram - arena, "arena": arena, "stack": stack},
        "flash_bytes": flash - empty_flash,
        "flash": {"code": flash - empty_flash - table, "model": table},
    }
