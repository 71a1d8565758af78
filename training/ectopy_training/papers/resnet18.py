"""ResNet-18, laid out and named as in torchvision so that its ImageNet weights fit."""

import zipfile
from pathlib import Path

import keras
import numpy as np
import safetensors.numpy
from keras import layers

from ectopy.errors import EctopyError
from ectopy_training.papers.layers import Tensor, batch_norm

IMAGENET_MEAN = np.array([0.485, 0.456, 0.406], np.float32)
IMAGENET_DEVIATION = np.array([0.229, 0.224, 0.225], np.float32)
IMAGENET_WEIGHTS = "timm/resnet18.a1_in1k"
IMAGENET_CHANNELS = 64
STAGES = 4
_NORM_WEIGHTS = ("weight", "bias", "running_mean", "running_var")


def build(image_size: int, channels: int, classes: int) -> keras.Model:
    """`channels` is the width of the first stage: 64 in the original."""
    image = keras.Input((image_size, image_size, 3), name="image")
    x = layers.ReLU()(_conv_norm(image, channels, 7, 2, "conv1", "bn1"))
    x = layers.MaxPooling2D(3, 2)(layers.ZeroPadding2D(1)(x))
    for stage in range(STAGES):
        width = channels << stage
        for block in range(2):
            name = f"layer{stage + 1}.{block}"
            stride = 1 if width == x.shape[-1] else 2
            y = layers.ReLU()(_conv_norm(x, width, 3, stride, f"{name}.conv1", f"{name}.bn1"))
            y = _conv_norm(y, width, 3, 1, f"{name}.conv2", f"{name}.bn2")
            if stride > 1:
                x = _conv_norm(x, width, 1, stride, f"{name}.downsample.0", f"{name}.downsample.1")
            x = layers.ReLU(name=name)(layers.Add()([x, y]))
    logits = layers.Dense(classes)(layers.GlobalAveragePooling2D(name="pool")(x))
    return keras.Model({"image": image}, logits)


def split(model: keras.Model, stages: int) -> tuple[keras.Model, keras.Model]:
    """The stem with the first `stages` stages, and the rest. Both share the model's layers."""
    middle = model.get_layer("pool" if stages == STAGES else f"layer{stages}.1").output
    rest, given = keras.Model(middle, model.output), keras.Input(middle.shape[1:], name="middle")
    return keras.Model(model.input, middle), keras.Model({"middle": given}, rest(given))


def fetch_imagenet_weights() -> Path:
    """From huggingface.co the first time, and from its client's cache afterwards."""
    try:
        import huggingface_hub

        return Path(huggingface_hub.hf_hub_download(IMAGENET_WEIGHTS, "model.safetensors"))
    except Exception as error:  # Each version of the client raises its own HTTP library's errors.
        raise EctopyError(
            f"cannot fetch {IMAGENET_WEIGHTS} ({type(error).__name__}); check the network and the "
            "train extra, or name a copy of its model.safetensors in `initial_weights`"
        ) from error


def load_initial_weights(model: keras.Model, path: Path) -> None:
    """Set all but the last layer from a state dictionary of torchvision's or timm's."""
    arrays = _read_arrays(path)

    def take(name: str, shape: tuple[int, ...]) -> np.ndarray:
        if name not in arrays:
            raise EctopyError(f"{path} lacks {name}; name torchvision's or timm's ResNet-18")
        if arrays[name].shape != shape:
            raise EctopyError(
                f"{name} in {path} is {arrays[name].shape}, not {shape}; set `channels` to match"
            )
        if arrays[name].dtype.kind != "f" or not np.isfinite(arrays[name]).all():
            raise EctopyError(f"{name} in {path} is not all finite floating-point numbers")
        return arrays[name]

    for layer in model.layers:
        if isinstance(layer, layers.Conv2D):
            rows, columns, inputs, outputs = layer.kernel.shape
            kernel = take(f"{layer.name}.weight", (outputs, inputs, rows, columns))
            layer.set_weights([kernel.transpose(2, 3, 1, 0)])
        elif isinstance(layer, layers.BatchNormalization):
            shape = tuple(layer.gamma.shape)
            layer.set_weights([take(f"{layer.name}.{part}", shape) for part in _NORM_WEIGHTS])


def _read_arrays(path: Path) -> dict[str, np.ndarray]:
    try:
        with path.open("rb") as file:
            if path.suffix.lower() == ".safetensors":
                return safetensors.numpy.load(file.read())
            return dict(np.lib.npyio.NpzFile(file))
    except KeyError as error:  # A type that NumPy lacks.
        raise EctopyError(f"the weights {path} are of type {error}; save them as F32") from error
    except (OSError, ValueError, zipfile.BadZipFile, safetensors.SafetensorError) as error:
        raise EctopyError(
            f"cannot read the weights {path} as a .safetensors or .npz file: {error}"
        ) from error


def _conv_norm(
    x: Tensor, channels: int, kernel: int, stride: int, conv_name: str, norm_name: str
) -> Tensor:
    # At stride 2, Keras's "same" would pad one side more than PyTorch does.
    if stride > 1 and kernel > 1:
        x = layers.ZeroPadding2D(kernel // 2)(x)
    padding = "same" if stride == 1 else "valid"
    x = layers.Conv2D(channels, kernel, stride, padding, use_bias=False, name=conv_name)(x)
    return batch_norm(norm_name)(x)
