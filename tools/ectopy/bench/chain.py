"""Sensor bytes to labels on an emulated target: instructions by stage, RAM and flash."""

import struct
from collections.abc import Iterable
from typing import Any, NamedTuple

from ectopy.analysis import SENSOR_HZ
from ectopy.bench import programs
from ectopy.errors import EctopyError
from ectopy.model import Model


class _Tally(NamedTuple):
    """A tally_t of `firmware/ports/bench/chain.c`."""

    total: int
    inference: int
    rhythm_network: int
    rhythm: int
    calls: int
    quiet_calls: int
    quiet_total: int
    inferences: int
    network_runs: int
    rhythm_inferences: int
    beats: int
    worst_inference: int
    worst_quiet_call: int
    worst_call: int


_TALLY = struct.Struct(f"<{len(_Tally._fields)}Q")
_REPORT_AND_STACK = struct.Struct("<4QI")


def _stages(tally: _Tally, parser: int) -> dict[str, float]:
    """Told apart from outside the chain, so that no counter slows it down."""
    analysis = tally.total - tally.inference - tally.rhythm_network - tally.rhythm
    each_sample = min(tally.quiet_total / max(tally.quiet_calls, 1) * tally.calls, analysis)
    return {
        "parser": parser,
        "filters_and_detector": each_sample - parser,
        "features_and_labels": analysis - each_sample,
        "inference": tally.inference,
        "rhythm_network": tally.rhythm_network,
        "rhythm": tally.rhythm,
    }


def _sizes(target: str, model: Model, stack: int) -> dict[str, Any]:
    flash, ram = programs.section_sizes(programs.build(target, "footprint.c", model.c_folder))
    empty_flash, empty_ram = programs.section_sizes(programs.build(target, "empty.c"))
    networks = [each for each in (model, model.gate, model.rhythm) if each]
    tables = sum(each.table_path.stat().st_size for each in networks)
    arena = max(each.manifest["arena_bytes"]["native"] for each in networks)
    return {
        "ram_bytes": ram - empty_ram + stack,
        "ram": {"state": ram - empty_ram - arena, "arena": arena, "stack": stack},
        "flash_bytes": flash - empty_flash,
        "flash": {"code": flash - empty_flash - tables, "model": tables},
    }


def measure_chain(target: str, model: Model, chunks: Iterable[bytes] | bytes) -> dict[str, Any]:
    program = programs.build(target, "chain.c", model.c_folder)
    output = programs.run(target, program, [chunks] if isinstance(chunks, bytes) else chunks)
    by_slice, by_frame = map(_Tally._make, _TALLY.iter_unpack(output[: 2 * _TALLY.size]))
    samples, parser, worst_second, worst_end, stack = _REPORT_AND_STACK.unpack(
        output[2 * _TALLY.size :]
    )
    seconds = samples / SENSOR_HZ
    if seconds < 1:
        raise EctopyError("the recording holds less than a second of ECG; give a longer one")
    return {
        "ecg_seconds": seconds,
        "beats": by_slice.beats,
        "inferences": by_slice.inferences,
        "gated_inferences": by_slice.inferences - by_slice.network_runs,
        "rhythm_inferences": by_slice.rhythm_inferences,
        "instructions_per_ecg_second": round(by_slice.total / seconds),
        "stages": {
            name: round(count / seconds) for name, count in _stages(by_slice, parser).items()
        },
        "worst": {
            "second": worst_second,
            "inference": by_slice.worst_inference,
            "sample_without_beat": by_frame.worst_quiet_call,
            "sample_with_beat": by_frame.worst_call,
        },
        "worst_second_ends_s": round(worst_end / SENSOR_HZ, 1),
    } | _sizes(target, model, stack)
