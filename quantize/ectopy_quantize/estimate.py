"""About how many instructions the native engine takes for a network, with no emulator at hand."""

from collections import Counter

from ectopy.model.table_format import Kind, Shape, layer_shapes

_INSTRUCTION_SETS = ("rv32imc", "xtensa")
# For each piece of work, on each of those. Fitted to QEMU's counts for random layers.
_COSTS = {
    "layer": (210, 230),
    "conv MAC": (2.7, 0.83),
    "conv MAC after ReLU": (1.8, 0.96),
    "conv output": (13, 20),
    "conv weight": (1.7, 2.9),
    "dense MAC": (3.8, 1.6),
    "dense MAC after ReLU": (2.3, 2.1),
    "dense output": (19, 48),
    "depthwise MAC": (7.6, 11),
    "depthwise output": (30, 63),
    "max output": (9.6, 9.4),
    "max value": (6.1, 5.8),
    "mean output": (14, 15),
    "mean value": (2, 2.6),
    "sum or product": (26, 25),
    "window value": (0.15, 0.4),
}


def _work(layer: Shape) -> dict[str, int]:
    outputs = layer.out_width * layer.out_channels
    if layer.kind == Kind.CONV:
        use = "dense" if layer.out_width == 1 else "conv"
        depth = layer.taps * -(-layer.in_channels // 4) * 4
        macs = outputs * depth
        return {
            f"{use} MAC{' after ReLU' * (layer.in_zero == 0)}": macs,  # RISC-V skips zeros
            f"{use} output": outputs,
            "conv weight": depth * layer.out_channels * (use == "conv"),
            "window value": depth * layer.out_width,
        }
    if layer.kind == Kind.DEPTHWISE:
        return {"depthwise MAC": layer.macs, "depthwise output": outputs}
    if layer.kind == Kind.MAX_POOL:
        return {"max value": outputs * layer.taps, "max output": outputs}
    if layer.kind == Kind.AVERAGE_POOL:
        is_halving = layer.taps == layer.stride == 2 and layer.in_channels % 4 == 0
        return {"mean value": outputs * layer.taps, "mean output": outputs * (not is_halving)}
    if layer.kind in (Kind.ADD, Kind.MUL, Kind.MUL_ADD):
        return {"sum or product": outputs}
    return {}


def estimate_instructions(table: bytes) -> dict[str, int]:
    """For one run, by instruction set, to two figures."""
    work = Counter[str]()
    for layer in layer_shapes(table):
        work.update(_work(layer), layer=1)
    totals = (
        sum(count * _COSTS[piece][index] for piece, count in work.items())
        for index in range(len(_INSTRUCTION_SETS))
    )
    return {
        name: int(float(f"{total:.2g}"))
        for name, total in zip(_INSTRUCTION_SETS, totals, strict=True)
    }
