"""Makes a network that was built on `ectopy.features` answer as the signal chain expects.

The exported graph itself gives N, S, V and X, so the firmware needs no case for any other model."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ectopy.analysis import chain
from ectopy.databases import AAMI_CLASSES
from ectopy.errors import EctopyError
from ectopy_quantize import noise_head
from ectopy_quantize.graph import Graph, Operator, Tensor, dense, reshape

KNOWN_CLASSES = (*AAMI_CLASSES, "X")

_WINDOW = (chain.WINDOW_SAMPLES, chain.WINDOW_CHANNELS)
_NEVER = -30.0  # the logit of a class that the network lacks; the best class is at least 0
_LEAST_REACH = 12.0  # of the logits, so that they can say how sure a clean beat is


def parse_classes(classes: str | Sequence[str]) -> list[str]:
    """From `V,N`, `VN` or a list."""
    if isinstance(classes, str):
        classes = classes.split(",") if "," in classes or not classes.isupper() else list(classes)
    names = [str(name).strip().upper() for name in classes]
    for name in names:
        if name not in KNOWN_CLASSES:
            raise EctopyError(f"there is no class {name!r}; choose from {', '.join(KNOWN_CLASSES)}")
        if names.count(name) > 1:
            raise EctopyError(f"the class {name} is named twice; name each output once, in order")
    if not set(names) & set("NSV"):
        raise EctopyError("the classes include none that the device reports; add N, S or V")
    return names


def _is_window(tensor: Tensor) -> bool:
    sizes = tuple(size for size in tensor.shape if size != 1)
    return sizes in (_WINDOW, (_WINDOW[0] * _WINDOW[1],))


def _is_params(tensor: Tensor) -> bool:
    return len(tensor.shape) == 2 and noise_head.PARAM_COUNT <= tensor.size <= chain.PARAM_COUNT


def fit_inputs(graph: Graph) -> None:
    """Makes the inputs a first part of the chain's features, which start with the window."""
    if len(graph.inputs) == 1 and _is_params(graph.inputs[0]):
        graph.inputs.insert(0, Tensor((1, *_WINDOW)))
    window, *params = graph.inputs
    if not _is_window(window) or not all(map(_is_params, params)):
        raise EctopyError(
            f"the model takes {' and '.join(str(each.shape[1:]) for each in graph.inputs)}, but "
            f"the device gives a window of {_WINDOW} and parameters of ({chain.PARAM_COUNT},); "
            "build it on the arrays of `ectopy.features`"
        )


def check_outputs(graph: Graph, classes: Sequence[str]) -> None:
    """One output may stand for two classes."""
    outputs = graph.output.size
    if outputs != len(classes) and (outputs, len(classes)) != (1, 2):
        raise EctopyError(
            f"the model has {outputs} output{'s' * (outputs != 1)} for {len(classes)} "
            f"class{'es' * (len(classes) != 1)} ({','.join(classes)}); "
            "name one class for each output, in order"
        )


def _mapping(
    outputs: int, classes: Sequence[str]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The weights and biases from the outputs to the chain's logits, centred on zero."""
    # A lone output is the log odds of the second class.
    logits = dict(zip(classes, np.eye(len(classes))[:, -outputs:], strict=True))
    wanted = chain.CLASSES if "X" in classes else chain.CLASSES[:-1]
    centre = np.mean([logits[name] for name in "NSV" if name in logits], axis=0)
    weights = [logits.get(name, centre) - centre for name in wanted]
    return np.array(weights), np.array([0.0 if name in logits else _NEVER for name in wanted])


def _append(graph: Graph, *operators: Operator) -> Tensor:
    graph.operators += operators
    return operators[-1].output


def _map_outputs(graph: Graph, classes: Sequence[str]) -> Tensor:
    weights, bias = _mapping(graph.output.size, classes)
    last = graph.operators[-1] if graph.operators else None
    is_dense = last and last.kind == "FULLY_CONNECTED" and not last.relu and last.output.width == 1
    if last and is_dense and last.output is graph.output:
        source, own_weights, own_bias = graph.operators.pop().inputs
        return _append(
            graph, dense(source, weights @ own_weights.values, weights @ own_bias.values + bias)
        )
    return _append(graph, dense(graph.output, weights, bias))


def _with_noise_logit(graph: Graph, logits: Tensor) -> Tensor:
    """X is the best beat's logit plus the log odds of noise, so their difference is those odds."""
    if len(graph.inputs) == 1:
        graph.inputs.append(Tensor((1, noise_head.PARAM_COUNT)))
    row = _append(graph, reshape(logits, 1, 1, logits.size, 1))
    best = _append(graph, Operator("MAX_POOL_2D", [row], Tensor((1, 1, 1, 1)), taps=logits.size))
    terms = [
        _append(graph, reshape(best, 1, 1)),
        _append(graph, *noise_head.noise_head(graph.inputs[1])),
    ]
    noise = _append(graph, Operator("ADD", terms, Tensor((1, 1))))
    return _append(graph, Operator("CONCATENATION", [logits, noise], Tensor((1, logits.size + 1))))


def fit_outputs(graph: Graph, classes: Sequence[str]) -> None:
    """The device has no label for F or Q, so such a beat gets the best of the other classes."""
    check_outputs(graph, classes)
    logits = _map_outputs(graph, classes)
    graph.output = logits if "X" in classes else _with_noise_logit(graph, logits)
    graph.output.span = (_LEAST_REACH,)
