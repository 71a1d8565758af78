"""Small float networks, built with no TensorFlow."""

import numpy as np
import pytest

from ectopy_quantize.graph import Graph, Operator, Tensor


class Builder:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.inputs, self.operators = [], []

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def input(self, *shape):
        self.inputs.append(Tensor((1, *shape)))
        return self.inputs[-1]

    def constant(self, *shape, spread=1.0):
        return Tensor(shape, self.rng.normal(0, spread, shape).astype(np.float32))

    def apply(self, kind, *inputs, shape=None, **options):
        output = Tensor(shape or inputs[0].shape)
        self.operators.append(Operator(kind, list(inputs), output, **options))
        return output

    def slide(self, kind, inputs, channels, taps, stride, same_padding=True, **options):
        width = -(-(inputs[0].width - (0 if same_padding else taps - 1)) // stride)
        options |= {"taps": taps, "stride": stride, "same_padding": same_padding}
        return self.apply(kind, *inputs, shape=(1, 1, width, channels), **options)

    def conv(self, x, channels, taps=1, stride=1, **options):
        weights = self.constant(channels, 1, taps, x.channels, spread=(taps * x.channels) ** -0.5)
        inputs = [x, weights, self.constant(channels, spread=0.3)]
        return self.slide("CONV_2D", inputs, channels, taps, stride, **options)

    def depthwise(self, x, multiplier, taps=1, stride=1, **options):
        channels = x.channels * multiplier
        weights = self.constant(1, 1, taps, channels, spread=taps**-0.5)
        inputs = [x, weights, self.constant(channels, spread=0.3)]
        return self.slide("DEPTHWISE_CONV_2D", inputs, channels, taps, stride, **options)

    def pool(self, x, taps, stride=1, kind="AVERAGE_POOL_2D", **options):
        return self.slide(kind, [x], x.channels, taps, stride, **options)

    def dense(self, x, units, relu=False):
        weights = self.constant(units, x.channels, spread=x.channels**-0.5)
        inputs = [x, weights, self.constant(units, spread=0.3)]
        return self.apply("FULLY_CONNECTED", *inputs, shape=(*x.shape[:-1], units), relu=relu)

    def flatten(self, x):
        return self.apply("RESHAPE", x, shape=(1, x.size))

    def concatenate(self, *parts, axis=-1):
        shape = list(parts[0].shape)
        shape[axis] = sum(part.shape[axis] for part in parts)
        return self.apply("CONCATENATION", *parts, shape=tuple(shape), axis=axis)

    def se_block(self, x, channels, stride):
        y = self.conv(self.conv(x, channels, 3, stride, relu=True), channels, 3)
        squeezed = self.conv(
            self.pool(y, y.width, same_padding=False), 1 + channels // 4, relu=True
        )
        gated = self.apply("MUL", y, self.apply("LOGISTIC", self.conv(squeezed, channels)))
        return self.apply("ADD", self.conv(x, channels, 1, stride), gated, relu=True)

    def se_resnet(self):
        window = self.input(1, self.pick(16, 23, 32), self.pick(1, 3, 4))
        params = self.input(self.pick(5, 8))
        x = self.conv(window, 8, 5, self.pick(1, 2), relu=True)
        for _ in range(2):
            x = self.se_block(x, self.pick(8, 10, 12), self.pick(1, 2))
        joined = self.concatenate(self.flatten(x), self.pick(params, self.dense(params, 6, True)))
        return self.dense(self.dense(joined, 16, relu=True), 4)

    def graph(self, output):
        return Graph(self.inputs, output, self.operators)

    def features(self, rows):
        size = sum(tensor.size for tensor in self.inputs)
        return self.rng.normal(0, 32, (rows, size)).clip(-128, 127).astype(np.int8)


@pytest.fixture(scope="session")
def builder():
    return Builder
