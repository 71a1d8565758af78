"""The benchmark on a board, which counts its own cycles."""

from collections.abc import Iterable
from typing import Any

from ectopy.analysis import SENSOR_HZ
from ectopy.bench.workload import demo_stream, features_for, is_fed_by_chain
from ectopy.device.replaying import replay_stream
from ectopy.device.targets import connect
from ectopy.errors import EctopyError
from ectopy.model import Model

_PREPARED_INPUTS = 64


def _per_second(counters: dict[str, int]) -> dict[str, Any]:
    seconds = max(counters["samples"], 1) / SENSOR_HZ
    total, inference = counters["analysis_cycles"], counters["inference_cycles"]
    rhythm = counters.get("rhythm_cycles", 0)  # firmware 0.1 has no rhythm network
    stages = {
        "signal_chain": total - inference - rhythm,
        "inference": inference,
        "rhythm_network": rhythm,
    }
    return {
        "cycles_per_ecg_second": round(total / seconds),
        "stages": {name: round(cycles / seconds) for name, cycles in stages.items()},
    }


def bench_board(
    port: str, model: Model, baud: int, chunks: Iterable[bytes] | None = None
) -> dict[str, Any]:
    with connect(port, model=model, baud=baud) as device:
        identity = device.identity
        if not identity.counts_cycles:
            raise EctopyError(
                f"the firmware on {port} counts no cycles; name a board or an emulator"
            )
        result: dict[str, Any] = {"port": identity.port, "engine": identity.engine}
        _, cycles = device.classify(features_for(model, _PREPARED_INPUTS))
        worst = int(cycles.max())
        if is_fed_by_chain(model):
            replay_stream(device, [demo_stream()] if chunks is None else chunks, mains_hz=50)
            counters = device.counters()
            result |= _per_second(counters)
            worst = counters["worst_inference_cycles"]
    return result | {
        "cycles_per_beat": round(cycles.mean()),
        "cycles_per_mac": round(float(cycles.mean()) / max(model.macs, 1), 3),
        "worst": {"inference": worst},
        "ram": {"arena": identity.arena_bytes},
    }
