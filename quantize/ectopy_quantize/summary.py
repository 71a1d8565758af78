"""What an export ends by saying."""

from collections.abc import Iterator

from ectopy.model import INT8_TFLITE, TABLE, Model
from ectopy_quantize.arena import tflm_total_bytes
from ectopy_quantize.estimate import estimate_instructions
from ectopy_quantize.tflite_reader import read_tflite


def _file_bytes(network: Model, name: str) -> int:
    return int(network.manifest["files"][name]["bytes"])


def _costs(model: Model) -> Iterator[str]:
    networks = [each for each in (model, model.gate, model.rhythm) if each]
    tables = sum(_file_bytes(each, TABLE) for each in networks)
    tflites = sum(_file_bytes(each, INT8_TFLITE) for each in networks)
    parts = ", ".join(f"{each.network} {_file_bytes(each, TABLE):,}" for each in networks)
    yield (
        f"Flash: {tables:,} bytes for the native engine{f' ({parts})' * (len(networks) > 1)}; "
        f"{tflites:,} more with TFLite Micro"
    )
    native = max(each.manifest["arena_bytes"]["native"] for each in networks)
    graphs = [read_tflite((each.folder / INT8_TFLITE).read_bytes()) for each in networks]
    yield f"RAM: an arena of {native:,} bytes, or {tflm_total_bytes(graphs):,} with TFLite Micro"
    counts = estimate_instructions(model.table_path.read_bytes())
    yield (
        f"Instructions a {'beat' if model.network == 'beat' else 'run'}: about "
        f"{counts['rv32imc']:,} on the ESP32-C3 and {counts['xtensa']:,} on the ESP32, "
        "native engine (`ectopy bench` counts them)"
    )


def _agreement(model: Model) -> Iterator[str]:
    manifest = model.manifest
    agreement = manifest["agreement"]
    yield (
        f"Agreement with float: the same class on {agreement['same_class']:.2%} of "
        f"{agreement['inputs']:,} inputs that calibration did not see"
    )
    for name, counts in agreement["by_class"].items():
        if inputs := counts["inputs"]:
            yield f"  {name}: {counts['same'] / inputs:.2%} of {inputs:,}"
        elif name in manifest.get("trained_classes", manifest["classes"]):
            yield f"  {name}: the float model chose it for none of them"
    if model.gate:
        gate = model.gate.manifest["agreement"]
        yield (
            f"The gate spares {gate['spared']:.0%} of them, and decides as in float on "
            f"{gate['same_decision']:.2%}"
        )


def summarize(model: Model) -> list[str]:
    """Lines about a model that has just been exported."""
    manifest = model.manifest
    lines = [f"Model {model.hash}: {manifest['parameters']:,} parameters, {model.macs:,} MACs"]
    if "X" not in manifest.get("trained_classes", "X"):
        lines.append(
            "It has no class X, so these include a small network that tells noise from beats"
        )
    if not manifest["checked_against_tflm"]:
        lines.append("Not checked against TFLite Micro, whose Python package is not installed")
    return [*lines, *_costs(model), *_agreement(model)]
