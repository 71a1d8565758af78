"""The layers that people write: each is computed as Keras does, or refused by its name."""

import numpy as np
import pytest

from ectopy.errors import EctopyError
from ectopy.model import run_float, run_int8
from ectopy_quantize.conversion import convert
from ectopy_quantize.keras_converter import convert_keras

keras = pytest.importorskip("keras")
L = keras.layers

pytestmark = pytest.mark.slow

SHAPE = (24, 4)
FEATURES = np.random.default_rng(0).normal(0, 35, (120, 96)).clip(-128, 127).astype(np.int8)


def normalization():
    """With statistics as if trained."""
    variances = keras.initializers.RandomUniform(0.05, 4)
    means = keras.initializers.RandomNormal(stddev=0.3)
    return L.BatchNormalization(
        moving_mean_initializer=means, moving_variance_initializer=variances
    )


def squeeze_and_excite(x):
    gate = L.Dense(x.shape[-1], activation="sigmoid")(L.GlobalAveragePooling1D()(x))
    return L.ReLU(6)(L.Add()([L.Multiply()([x, L.Reshape((1, -1))(gate)]), x]))


STACKS = {
    "plain": lambda: [
        L.Conv1D(8, 5, strides=2, padding="same", activation="relu", bias_initializer="normal"),
        L.MaxPooling1D(2),
        L.SpatialDropout1D(0.2),
        L.Conv1D(6, 3, use_bias=False),
        normalization(),
        L.ReLU(),
        L.AveragePooling1D(3, 2, "same"),
        L.Flatten(),
        L.Dropout(0.5),
        L.Dense(3, activation="softmax"),
    ],
    "mobile": lambda: [
        normalization(),
        L.DepthwiseConv1D(3, depth_multiplier=2, padding="same", bias_initializer="normal"),
        normalization(),
        L.ReLU(6),
        L.SeparableConv1D(8, 5, strides=2, activation="relu6"),
        normalization(),
        L.GlobalAveragePooling1D(),
        L.Dense(3),
        L.Softmax(),
    ],
    "two-dimensional": lambda: [
        L.Normalization(mean=0.2, variance=2),
        L.Rescaling(1.5, 0.1),
        L.Reshape((1, *SHAPE)),
        L.SeparableConv2D(8, (1, 3), activation="relu"),
        L.DepthwiseConv2D((1, 3), padding="same", activation="swish"),
        L.GlobalMaxPooling2D(),
        L.Dense(3, activation="sigmoid"),
    ],
    "no dense": lambda: [
        L.GaussianNoise(0.1),
        L.Conv1D(3, 3),
        squeeze_and_excite,
        L.GlobalMaxPooling1D(),
        L.Activation("softmax"),
    ],
}


def save(stack, folder, shape=SHAPE):
    x = window = keras.Input(shape)
    for layer in stack:
        x = layer(x)
    model = keras.Model(window, x)
    model.save(folder / "model.keras")
    return model


@pytest.mark.parametrize("name", STACKS)
def test_the_exported_network_computes_what_keras_does(tmp_path, name):
    keras.utils.set_random_seed(0)
    model = save(STACKS[name](), tmp_path)
    converted = convert(convert_keras(tmp_path / "model.keras"), FEATURES, 0, "abc")
    exact = run_float(converted.files["model_float.tflite"], FEATURES)
    squash = keras.ops.sigmoid if name == "two-dimensional" else keras.ops.softmax
    np.testing.assert_allclose(squash(exact), model(FEATURES.reshape(-1, *SHAPE) / 32), atol=1e-5)
    int8 = run_int8(converted.files["model.table"], FEATURES) * converted.facts["logit_scale"]
    assert np.median(np.abs(int8 - exact)) < 0.1 * exact.std(axis=0).mean()


def test_normalization_and_relu_after_a_1d_convolution_cost_no_operator(tmp_path):
    save([L.Conv1D(4, 3), normalization(), L.ReLU(6), L.Flatten(), L.Dense(2)], tmp_path)
    kinds = [operator.kind for operator in convert_keras(tmp_path / "model.keras").operators]
    assert [kind for kind in kinds if kind != "RESHAPE"] == ["CONV_2D", "FULLY_CONNECTED"]


class Homemade(L.Layer):
    def call(self, x):
        return x


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: [L.LSTM(2, name="it")], r"\(LSTM\) cannot run .*; use Conv1D"),
        (lambda: [L.LayerNormalization(name="it")], "use BatchNormalization"),
        (lambda: [L.LeakyReLU(name="it")], "use ReLU"),
        (lambda: [L.ReLU(3, name="it")], r"use ReLU\(\) or ReLU\(6\)"),
        (lambda: [L.Dense(2, activation="tanh", name="it")], "activation tanh; use relu"),
        (lambda: [L.Conv1D(2, 3, dilation_rate=2, name="it")], "dilated; use strides"),
        (lambda: [L.Conv1D(2, 3, padding="causal", name="it")], "causal"),
        (lambda: [L.Conv1D(4, 3, groups=2, name="it")], "groups; use DepthwiseConv1D"),
        (lambda: [L.Lambda(lambda x: x, name="it")], "Keras's own layers"),
        (lambda: [Homemade(name="it")], "custom"),
        (lambda: [L.Dense(2, name="it_1"), L.Cropping1D(2, name="it")], "STRIDED_SLICE"),
        (lambda: [L.Softmax(name="it"), L.Dense(2)], "softmax before the end"),
        (lambda: [L.Reshape((*SHAPE, 1)), L.Conv2D(2, 3, name="it")], "two dimensions"),
        (lambda: [lambda x: L.Multiply(name="it")([x, L.Dense(1)(x)])], "joins the shapes"),
    ],
)
def test_any_other_layer_is_refused_by_its_name_with_a_cure(tmp_path, make, message):
    save(make(), tmp_path)
    with pytest.raises(EctopyError, match=f"^the layer 'it' .*{message}"):
        convert_keras(tmp_path / "model.keras")
