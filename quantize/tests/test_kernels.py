"""Every kernel against TFLM, on random shapes and quantizations, here and on both emulators."""

import functools
from typing import NamedTuple

import numpy as np
import pytest

from ectopy import _engine
from ectopy.bench.engine import Job, run_tables
from ectopy.device.baremetal import EMULATED_TARGETS, require_tools
from ectopy.errors import EctopyError
from ectopy.model.table_format import Kind
from ectopy_quantize.graph import CONVOLUTIONS, Tensor
from ectopy_quantize.layers import lower
from ectopy_quantize.quantizer import quantize
from ectopy_quantize.table import build_table
from ectopy_quantize.tflite_writer import write_tflite
from ectopy_quantize.tflm import tflm_logits

pytest.importorskip("tflite_micro", reason="TFLM's Python package is built for Linux only")
pytestmark = pytest.mark.slow


def any_window(b):
    return b.input(1, b.pick(1, 2, 3, 4, 5, 8, 11, 16), b.pick(1, 2, 3, 4, 4, 5, 8, 12))


def any_windows(b, x):
    taps = b.pick(1, 2, 3, 4, 5, 7)
    same_padding = b.pick(True, taps > x.width)
    return {"taps": taps, "stride": b.pick(1, 1, 2, 3), "same_padding": same_padding}


def conv(b):
    x = any_window(b)
    return b.conv(x, b.pick(1, 3, 4, 4, 6, 8, 12), **any_windows(b, x), relu=b.pick(True, False))


def long_conv(b):
    """Enough outputs to meet the few whose estimate on Xtensa lies at the edge of its margin."""
    return b.conv(b.input(1, 64, b.pick(4, 16, 32)), 16, 3, relu=b.pick(True, False))


def depthwise(b):
    x = any_window(b)
    return b.depthwise(x, b.pick(1, 1, 2, 3), **any_windows(b, x), relu=b.pick(True, False))


def global_mean(b):
    x = b.input(1, b.pick(2, 20, 80, 300), b.pick(1, 4, 6))
    return b.depthwise(x, 1, x.width, same_padding=False)


def relu6(b):
    """Fused into each operator that can have it, or alone, on values that reach well past 6."""
    x = any_window(b)
    x = b.apply("MUL", x, b.constant(1, *x.shape[1:], spread=5))
    make = b.pick(
        lambda: b.conv(x, b.pick(3, 8), **any_windows(b, x)),
        lambda: b.depthwise(x, 1, **any_windows(b, x)),
        lambda: b.dense(x, 5),
        lambda: b.pool(x, kind="MAX_POOL_2D", **any_windows(b, x)),
        lambda: b.apply(b.pick("ADD", "MUL"), x, operand_for(b, x)),
        lambda: b.apply("RELU6", x),
    )
    output, last = make(), b.operators[-1]
    last.relu = last.relu6 = last.kind != "RELU6"
    return output


def dense(b):
    x = b.input(*b.pick((1,), (7,), (32,), (965,), (1, 5, 6), (1, 8, 4)))
    return b.dense(x, b.pick(1, 3, 4, 9, 16), relu=b.pick(True, False))


def pool(b):
    x, kind = any_window(b), b.pick("AVERAGE_POOL_2D", "MAX_POOL_2D")
    return b.pool(x, kind=kind, **any_windows(b, x), relu=b.pick(True, False))


def halving_pool(b):
    return b.pool(b.input(1, b.pick(2, 9, 64), b.pick(4, 12)), 2, 2)


def long_pool(b):
    x = b.input(1, b.pick(256, 257, 258, 300), 4)
    return b.pool(x, x.width, same_padding=False)


def operand_for(b, x):
    shape = b.pick(x.shape[1:], (1, 1, x.channels))
    return b.input(*shape) if len(b.inputs) < 2 and b.pick(1, 1, 0) else b.constant(1, *shape)


def arithmetic(b):
    x = any_window(b)
    return b.apply(b.pick("ADD", "MUL"), x, operand_for(b, x), relu=b.pick(True, False))


def fused(b):
    x = any_window(b)
    product = b.apply("MUL", x, operand_for(b, x), relu=b.pick(True, False))
    operands = b.pick((x, product), (product, x), (product, operand_for(b, x)))
    return b.apply("ADD", *operands, relu=b.pick(True, False))


def se_block_end(b):
    x = b.input(1, 64, b.pick(1, 6, 16))
    product = b.apply("MUL", x, b.apply("LOGISTIC", b.input(1, 1, x.channels)))
    return b.apply("ADD", product, b.constant(*x.shape), relu=b.pick(True, False))


def lookup(b):
    return b.apply(b.pick("LOGISTIC", "RELU"), b.input(256))


def concatenation(b):
    x = any_window(b)
    return b.concatenate(x, b.conv(x, x.channels, 3), b.input(*x.shape[1:]), axis=b.pick(2, 3, -1))


def network(b):
    return b.se_resnet()


CASES = {
    conv: 120,
    long_conv: 12,
    depthwise: 60,
    global_mean: 8,
    relu6: 48,
    dense: 40,
    pool: 40,
    halving_pool: 8,
    long_pool: 6,
    arithmetic: 50,
    fused: 30,
    se_block_end: 18,
    lookup: 60,
    concatenation: 10,
    network: 6,
}


def distort(b, graph):
    """Moves the quantization to where calibration would seldom put it."""
    sigmoids = [operator.output for operator in graph.operators if operator.kind == "LOGISTIC"]
    changes = {}
    for tensor in graph.tensors:
        if tensor.data is None and tensor not in sigmoids:
            zero_point = b.pick(tensor.zero_point, -128, 127, int(b.rng.integers(-128, 128)))
            factor = b.pick(1, 1, 0.5, 2 ** b.rng.uniform(-2, 2), 2 ** b.rng.uniform(-5, 5))
            change = np.array([tensor.scale * factor], np.float32), zero_point
            # Pooling and concatenation need equal quantizations to stay equal.
            change = changes.setdefault((tensor.scale, tensor.zero_point), change)
            tensor.scales, tensor.zero_point = change
    for operator in graph.operators:
        if operator.kind == "MUL":
            finest = 2.01 * operator.inputs[0].scales * operator.inputs[1].scales
            operator.output.scales = np.maximum(operator.output.scales, finest)
        if operator.kind == "RELU6":  # which cannot rescale
            operator.output.scales = operator.inputs[0].scales
        if operator.kind == "RELU":
            operator.kind = b.pick("RELU", "QUANTIZE")  # which a float network cannot have
        if operator.kind == "QUANTIZE" and operator.output is graph.output:
            operator.output.scales = operator.output.scales * np.float32(2 ** b.rng.uniform(-2, 2))
            operator.output.zero_point = int(b.rng.integers(-128, 128))
        if operator.kind in CONVOLUTIONS:
            source, weights, bias = operator.inputs
            channel = b.rng.integers(len(weights.scales))
            unit = operator.output.scale / source.scale
            weights.scales[channel] = unit * b.pick(2.0**-40, 2.0**-30, 2.0**-8, 0.25, 0.4999)
            weights.scales = np.minimum(weights.scales, np.float32(unit * 0.4999))
            filters = np.moveaxis(weights.data, operator.channel_axis, 0)
            filters[b.rng.integers(len(filters))] = b.pick(-127, 127, 0)
            bias.scales = weights.scales * source.scales


def extreme_features(b, graph):
    size = graph.input_size
    near_zero = np.clip(graph.inputs[0].zero_point + b.rng.integers(-2, 3, (3, size)), -128, 127)
    rows = [np.full(size, value) for value in (-128, 0, 127)]
    rows += [np.arange(size) % 256 - 128, b.rng.choice([-128, 127], size)]
    rows += [*b.rng.integers(-128, 128, (8, size)), *near_zero, *b.features(8)]
    return np.array(rows, np.int8)


class Case(NamedTuple):
    name: str
    job: Job
    expected: np.ndarray
    kinds: set


@pytest.fixture(scope="module")
def cases(builder):
    @functools.cache
    def of(make):
        return [make_case(make, seed) for seed in range(CASES[make])]

    def make_case(make, seed):
        b = builder(seed)
        output = make(b)
        # The quantizer treats the last tensor as logits, so the one under test comes before it.
        graph = quantize(b.graph(b.dense(b.flatten(output), 2)), b.features(16))
        del graph.operators[-2:]
        graph.output = graph.operators[-1].output
        if seed % 3:
            distort(b, graph)
        tflite, features = write_tflite(graph), extreme_features(b, graph)
        job = Job(build_table(graph, tflite, 0), features, graph.output.size)
        kinds = {layer.kind for layer in lower(graph).layers}
        return Case(f"{make.__name__} {seed}", job, tflm_logits(tflite, features), kinds)

    return of


def run_here(job, kernels="tuned"):
    outputs = _engine.run(_engine.load(job.table), job.features.tobytes(), job.output_size, kernels)
    return np.frombuffer(outputs, np.int8).reshape(-1, job.output_size)


@pytest.mark.parametrize("make", CASES)
def test_host_kernels_equal_tflm(cases, make):
    for case in cases(make):
        for kernels in ("reference", "blocked", "tuned"):
            np.testing.assert_array_equal(
                run_here(case.job, kernels), case.expected, f"{case.name}, {kernels}"
            )


@pytest.mark.parametrize("reference", [False, True], ids=["tuned", "reference"])
@pytest.mark.parametrize("target", EMULATED_TARGETS)
def test_emulated_kernels_equal_tflm(cases, target, reference):
    try:
        require_tools(target)
    except EctopyError as error:
        pytest.skip(str(error))
    chosen = [case for make in CASES for case in cases(make)[:: 6 if reference else 1]]
    runs = run_tables(target, [case.job for case in chosen], reference=reference)
    for case, run in zip(chosen, runs, strict=True):
        np.testing.assert_array_equal(run.logits, case.expected, case.name)


def test_the_cases_reach_every_kind_of_layer_and_are_not_all_saturated(cases):
    assert set().union(*(case.kinds for make in CASES for case in cases(make))) == set(Kind)
    for make in CASES:
        outputs = np.concatenate([case.expected.ravel() for case in cases(make)])
        assert np.mean(np.abs(outputs.astype(int)) < 127) > 0.4, make.__name__


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("kind", ["ADD", "MUL"])
def test_arithmetic_equals_tflm_on_every_pair_of_bytes(builder, kind, seed):
    b = builder(seed)
    graph = b.graph(b.apply(kind, b.input(256), b.input(256), relu=seed % 2 == 1))
    # Scales in simple ratios put many results exactly between two steps.
    scales = 2.0 ** b.rng.integers(-5, -2, 3) if seed < 4 else b.rng.uniform(0.01, 0.1, 3)
    for tensor, scale in zip(graph.tensors, scales, strict=True):
        tensor.scales, tensor.zero_point = np.float32([scale]), int(b.rng.integers(-128, 128))
    first, second = np.meshgrid(np.arange(-128, 128), np.arange(-128, 128))
    features, tflite = np.hstack([first, second]).astype(np.int8), write_tflite(graph)
    job = Job(build_table(graph, tflite, 0), features, 256)
    np.testing.assert_array_equal(run_here(job), tflm_logits(tflite, features))


def test_sums_that_could_overflow_are_refused(builder):
    b = builder(0)
    graph = quantize(b.graph(b.dense(b.input(64), 4)), b.features(16))
    graph.operators[0].inputs[2] = Tensor((4,), np.full(4, 2**30, np.int32))
    with pytest.raises(EctopyError, match="overflow"):
        build_table(graph, b"", 0)
