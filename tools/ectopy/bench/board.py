"""The benchmark on a board, which counts its own cycles."""

from typing import Any

from ectopy.analysis import SENSOR_HZ
from ectopy.bench.workload import demo_stream, features_for, is_fed_by_chain
from ectopy.device.replaying import replay_stream
from ectopy.device.targets import connect
from ectopy.errors import EctopyError
from ectopy.model import Model

_PREPARED_INPUTS = 64


def bench_board(port: str, model: Model, baud: int) -> dict[str, Any]:
    with connect(port, model=model, baud=baud) as device:
        identity = device.identity
        if not identity.counts_cycles:
            raise EctopyError(
                f"the firmware on {port} counts no cycles; name a board or an emulator"
            )
        result: dict[str, Any] = {"port": identity.port, "engine": identity.engine}
        if is_fed_by_chain(model):
            replay_stream(device, [demo_stream()], mains_hz=50)
            counters = device.counters()
            seconds = counters["samples"] / SENSOR_HZ
            total, inference = counters["analysis_cycles"], counters["inference_cycles"]
            runs, worst = counters["inferences"], counters["worst_inference_cycles"]
            result["cycles_per_ecg_second"] = round(total / seconds)
            result["stages"] = {
                "signal_chain": round((total - inference) / seconds),
                "inference": round(inference / seconds),
            }
        else:
            _, cycles = device.classify(features_for(model, _PREPARED_INPUTS))
            inference, runs, worst = int(cycles.sum()), len(cycles), int(cycles.max())
    return result | {
        "cycles_per_beat": round(inference / runs),
        "cycles_per_mac": round(inference / runs / max(model.macs, 1), 3),
        "worst": {"inference": worst},
        "ram": {"arena": identity.arena_bytes},
    }
