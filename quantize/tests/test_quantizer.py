import numpy as np
import pytest

from ectopy.errors import EctopyError
from ectopy.model import run_float, run_int8
from ectopy.model.table_format import Kind
from ectopy_quantize.arena import plan_native_arena
from ectopy_quantize.layers import lower
from ectopy_quantize.quantizer import quantize
from ectopy_quantize.table import build_table
from ectopy_quantize.tflite_reader import read_tflite
from ectopy_quantize.tflite_writer import write_tflite


def error_in_steps(network, features):
    """The root mean square of the int8 logits' error, where they do not saturate."""
    graph = quantize(network, features)
    logits = run_int8(build_table(graph, b"", 0), features)
    exact = run_float(write_tflite(network), features) / graph.output.scale
    return np.sqrt(np.mean((logits - exact.clip(-128, 127)) ** 2))


@pytest.mark.parametrize("seed", range(4))
def test_int8_logits_are_close_to_the_float_ones(builder, seed):
    b = builder(seed)
    assert error_in_steps(b.graph(b.se_resnet()), b.features(200)) < 3


def test_inputs_are_the_chains_bytes_whatever_their_range(builder):
    b = builder(0)
    graph = quantize(b.graph(b.se_resnet()), np.abs(b.features(50) // 8))
    assert [(each.scale, each.zero_point) for each in graph.inputs] == [(1 / 32, 0)] * 2
    assert graph.output.zero_point == 0


def test_an_input_does_not_narrow_what_it_is_joined_to(builder):
    b = builder(0)
    x = b.input(8)
    wide = b.dense(x, 8)
    b.operators[0].inputs[1].data *= 10  # far beyond the input's range of 4
    assert error_in_steps(b.graph(b.dense(b.concatenate(x, wide), 4)), b.features(200)) < 2


@pytest.mark.parametrize("factor", [0, 1e-20, 1e-7])
@pytest.mark.parametrize("channels", [slice(0, 1), slice(None)], ids=["channel", "layer"])
def test_dead_weights_keep_their_bias(builder, factor, channels):
    b = builder(1)
    network = b.graph(b.se_resnet())
    network.operators[1].inputs[1].data[channels] *= factor
    assert error_in_steps(network, b.features(100)) < 3


def test_layers_that_never_fire_are_exported(builder):
    b = builder(2)
    network = b.graph(b.se_resnet())
    for operator in network.operators:
        if operator.kind == "CONV_2D":
            operator.inputs[2].data[:] = -100 * operator.relu
    assert error_in_steps(network, b.features(100)) < 3


def test_a_network_that_diverged_is_refused(builder):
    b = builder(0)
    network = b.graph(b.dense(b.input(4), 2))
    network.operators[0].inputs[1].data[0, 0] = np.nan
    with pytest.raises(EctopyError, match="NaN"):
        quantize(network, b.features(10))


def test_a_file_reads_back_to_the_same_bytes_with_its_weights_aligned(builder):
    b = builder(3)
    graph = quantize(b.graph(b.se_resnet()), b.features(20))
    tflite = write_tflite(graph)
    assert write_tflite(read_tflite(tflite)) == tflite
    weights = [t.data.tobytes() for t in graph.tensors if t.data is not None and t.size > 16]
    assert {tflite.index(each) % 16 for each in weights} == {0}


def test_se_blocks_end_in_one_layer_and_buffers_share_the_arena(builder):
    b = builder(3)
    program = lower(quantize(b.graph(b.se_resnet()), b.features(20)))
    kinds = [layer.kind for layer in program.layers]
    assert (kinds.count(Kind.MUL_ADD), kinds.count(Kind.MUL), kinds.count(Kind.ADD)) == (2, 0, 0)
    apart = sum(layer.output.buffer.size + layer.scratch.size for layer in program.layers)
    assert plan_native_arena(program) < apart / 3
