"""Plans memory: buffers that are never needed at the same time share their bytes."""

from ectopy_quantize.graph import CONVOLUTIONS, Graph
from ectopy_quantize.layers import Buffer, Program


def _place(steps: list[list[Buffer]], alignment: int) -> int:
    """Gives offsets to the buffers that each step uses, largest first, and returns the total."""
    first: dict[Buffer, int] = {}
    last: dict[Buffer, int] = {}
    for step, buffers in enumerate(steps):
        for buffer in buffers:
            first.setdefault(buffer, step)
            last[buffer] = step

    ends: dict[Buffer, int] = {}
    for buffer in sorted(first, key=lambda each: -each.size):
        size = -(-buffer.size // alignment) * alignment
        rivals = [b for b in ends if first[b] <= last[buffer] and first[buffer] <= last[b]]
        buffer.offset = 0
        for rival in sorted(rivals, key=lambda each: each.offset):
            if buffer.offset + size > rival.offset:
                buffer.offset = max(buffer.offset, ends[rival])
        ends[buffer] = buffer.offset + size
    return max(ends.values())


def plan_native_arena(program: Program) -> int:
    """Sets every buffer's offset, and returns the arena's size."""
    steps = [
        [layer.scratch, *(place.buffer for place in (layer.input, layer.output, *layer.operands))]
        for layer in program.layers
    ]
    return _place([[program.input], *steps, [program.output]], alignment=4)


def _with_margin(need: int) -> int:
    """A quarter to spare, for TFLM's later versions."""
    return -(-need * 5 // 4 // 256) * 256


def _tflm_lasting_bytes(graph: Graph) -> int:
    channels = sum(op.output.channels for op in graph.operators if op.kind in CONVOLUTIONS)
    notes = 1536 + 16 * len(graph.tensors) + 80 * len(graph.operators) + 8 * channels
    return notes + graph.input_size


def tflm_own_bytes(graph: Graph) -> int:
    """The part of `tflm_arena_bytes` that the network cannot share with its companions."""
    return _with_margin(_tflm_lasting_bytes(graph))


def tflm_arena_bytes(graph: Graph) -> int:
    """What TFLM needs on a 32-bit processor."""
    buffers = {tensor: Buffer(tensor.size) for tensor in graph.tensors if tensor.data is None}
    steps = [graph.inputs, *([*op.inputs, op.output] for op in graph.operators), [graph.output]]
    activations = _place([[buffers[t] for t in step if t in buffers] for step in steps], 16)
    # While TFLM plans, its notes on each tensor lie where the activations will.
    planning = 56 * len(graph.tensors)
    return _with_margin(max(activations, planning) + _tflm_lasting_bytes(graph))


def tflm_total_bytes(graphs: list[Graph]) -> int:
    """For networks that share an arena, as `ect_model_sizes.h` adds it up."""
    shared = max(tflm_arena_bytes(graph) - tflm_own_bytes(graph) for graph in graphs)
    return shared + sum(map(tflm_own_bytes, graphs))
