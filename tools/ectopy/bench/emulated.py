"""The benchmark on an emulated target, where instruction counts repeat exactly."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ectopy.bench.chain import measure_chain
from ectopy.bench.engine import EngineRuns, Job, run_tables
from ectopy.bench.workload import demo_stream, features_for, is_fed_by_chain
from ectopy.errors import EctopyError
from ectopy.model import Model
from ectopy.model.table_format import layer_shapes

_PROFILED_INPUTS = 64


def _layers(table: bytes, runs: EngineRuns) -> Iterator[dict[str, Any]]:
    means = runs.layer_instructions.mean(axis=0)
    for shape, instructions in zip(layer_shapes(table), means, strict=True):
        yield {
            "kind": shape.kind.name.lower(),
            "input": [shape.in_width, shape.in_channels],
            "output": [shape.out_width, shape.out_channels],
            "macs": shape.macs,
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
