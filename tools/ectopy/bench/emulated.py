"""The benchmark on an emulated target, where instruction counts repeat exactly."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ectopy.bench.chain import measure_chain
from ectopy.bench.engine import EngineRuns, Job, run_tables
from ectopy.bench.workload import demo_stream, features_for, is_fed_by_chain
from ectopy.errors import EctopyError
from ectopy.model import Model
from ectopy.model.table_format import HEADER_BYTES, LAYER, Kind

_PROFILED_INPUTS = 64


def _layers(table: bytes, runs: EngineRuns) -> Iterator[dict[str, Any]]:
    for index, instructions in enumerate(runs.layer_instructions.mean(axis=0)):
        fields = LAYER.unpack_from(table, HEADER_BYTES + index * LAYER.size)
        kind, _, _, _, taps, _, _, in_width, in_channels, out_width, out_channels, *_ = fields
        yield {
            "kind": Kind(kind).name.lower(),
            "input": [in_width, in_channels],
            "output": [out_width, out_channels],
            "macs": out_width * out_channels * taps * in_channels if kind == Kind.CONV else 0,
            "instructions": round(instructions),
        }


def bench_emulated(
    target: str, model: Model, chunks: Iterable[bytes] | None = None
) -> dict[str, Any]:
    """`chunks` are sensor bytes, instead of the demo ECG's."""
    features = features_for(model, _PROFILED_INPUTS)
    table = model.table_path.read_bytes()
    (runs,) = run_tables(target, [Job(table, features, model.class_count)])
    if not np.array_equal(runs.logits, model.logits(features)):
        raise EctopyError(f"the engine on {target} and on this computer disagree; please report it")
    result: dict[str, Any] = {
        "instructions_per_beat": round(runs.instructions.mean()),
        "worst": {"inference": int(runs.instructions.max())},
    }
    if is_fed_by_chain(model):
        result |= measure_chain(target, model, demo_stream() if chunks is None else chunks)
    result["worst"]["inference_without_zeros"] = runs.instructions_without_zeros
    result["instructions_per_mac"] = round(result["instructions_per_beat"] / max(model.macs, 1), 3)
    return result | {"layers": list(_layers(table, runs))}
