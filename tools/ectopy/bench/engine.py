"""The native engine on an emulated target."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ectopy.bench import programs


class Job(NamedTuple):
    table: bytes
    features: NDArray[np.int8]
    output_size: int


@dataclass(frozen=True)
class EngineRuns:
    """Arrays have a row for each input."""

    logits: NDArray[np.int8]
    instructions: NDArray[np.uint32]
    layer_instructions: NDArray[np.uint32]
    instructions_without_zeros: int


def run_tables(target: str, jobs: Sequence[Job], *, reference: bool = False) -> list[EngineRuns]:
    """Runs each table on its rows of features, with the tuned kernels or the reference."""
    requests = [
        struct.pack("<4I", len(table), len(features), outputs, reference)
        + table
        + features.tobytes()
        for table, features, outputs in jobs
    ]
    output = programs.run(target, programs.build(target, "engine.c"), requests)
    results, at = [], 0
    for _, features, outputs in jobs:
        layers, without_zeros = struct.unpack_from("<2I", output, at)
        row = np.dtype([("run", "<u4"), ("layers", "<u4", (layers,)), ("logits", "i1", (outputs,))])
        rows = np.frombuffer(output, row, len(features), at + 8)
        results.append(EngineRuns(rows["logits"], rows["run"], rows["layers"], without_zeros))
        at += 8 + rows.nbytes
    return results
