"""From one float network to the files of its folder, checked."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from ectopy import _engine
from ectopy import model as layout
from ectopy.errors import EctopyError
from ectopy.model import run_float, run_int8
from ectopy.model.table_format import MAX_CLASSES
from ectopy_quantize.arena import tflm_arena_bytes
from ectopy_quantize.c_source import Network
from ectopy_quantize.graph import Graph
from ectopy_quantize.quantizer import quantize
from ectopy_quantize.self_test import choose_self_tests
from ectopy_quantize.table import build_table
from ectopy_quantize.tflite_reader import read_tflite
from ectopy_quantize.tflite_writer import write_tflite
from ectopy_quantize.tflm import tflm_is_installed, tflm_logits


@dataclass
class Converted:
    files: dict[str, bytes]
    facts: dict[str, Any]  # what the manifest says

    @property
    def network(self) -> Network:
        return self.files[layout.INT8_TFLITE], self.files[layout.TABLE]

    def with_manifest(self, keras: bytes) -> dict[str, bytes]:
        """The files, and last their manifest. `keras` is the file that they were made from."""
        digests = {
            name: {"bytes": len(content), "sha256": hashlib.sha256(content).hexdigest()}
            for name, content in ({layout.KERAS: keras} | self.files).items()
        }
        manifest = json.dumps(self.facts | {"files": digests}, indent=2) + "\n"
        return self.files | {layout.MANIFEST: manifest.encode()}


def table_for(tflite: bytes, feature_layout: int) -> bytes:
    """The native engine's table for an int8 file, with known vectors from TFLM if it is here."""
    graph = read_tflite(tflite)
    if tflm_is_installed():
        oracle = partial(tflm_logits, tflite)
    else:
        oracle = partial(run_int8, build_table(graph, tflite, feature_layout))
    return build_table(graph, tflite, feature_layout, choose_self_tests(oracle, graph.input_size))


def _agreement(
    int8: NDArray[np.floating], exact: NDArray[np.floating], classes: Sequence[str]
) -> dict[str, Any]:
    difference = np.abs(softmax(int8, axis=1) - softmax(exact, axis=1)).max(axis=1)
    wanted = exact.argmax(axis=1)
    same = int8.argmax(axis=1) == wanted
    return {
        "inputs": len(exact),
        "same_class": round(float(same.mean()), 5),
        "mean_probability_difference": round(float(difference.mean()), 5),
        "largest_probability_difference": round(float(difference.max()), 5),
        "by_class": {
            name: {"inputs": int(np.sum(wanted == at)), "same": int(same[wanted == at].sum())}
            for at, name in enumerate(classes)
        },
    }


def _gate_agreement(int8: NDArray[np.floating], exact: NDArray[np.floating]) -> dict[str, float]:
    spared = int8[:, -1] > 0
    return {
        "inputs": len(exact),
        "same_decision": round(float(np.mean(spared == (exact[:, -1] > 0))), 5),
        "spared": round(float(spared.mean()), 5),
    }


def convert(
    network: Graph,
    features: NDArray[np.int8],
    feature_layout: int,
    classes: Sequence[str],
    role: str = "beat",
) -> Converted:
    """A quarter of `features` is kept from calibration, to measure the result on."""
    if network.input_size != features.shape[1]:
        raise EctopyError(
            f"the {role} network takes {network.input_size} values and its features have "
            f"{features.shape[1]}; train the model again"
        )
    if not network.output.size == len(classes) <= MAX_CLASSES:
        raise EctopyError(
            f"the {role} network has {network.output.size} outputs for {len(classes)} "
            f"classes; give it one logit for each class, and at most {MAX_CLASSES}"
        )
    held_out, calibration = np.split(features, [len(features) // 4])
    # A gate's last output is no rival of the others, so all must be spanned.
    graph = quantize(network, calibration, len(classes) if role == "gate" else 2)
    tflite, float_tflite = write_tflite(graph), write_tflite(network)
    table = table_for(tflite, feature_layout)

    logits = run_int8(table, held_out)
    engine = _engine.load(table)
    checked = tflm_is_installed()
    if not _engine.self_test(engine) or (
        checked and not np.array_equal(logits, tflm_logits(tflite, held_out))
    ):
        raise EctopyError("the native engine and TFLM disagree on this model; please report it")
    info = _engine.info(engine)
    int8, exact = logits * graph.output.scale, run_float(float_tflite, held_out)
    facts = {
        "format_version": layout.FORMAT_VERSION,
        **({} if role == "beat" else {"network": role}),
        "hash": info["hash"].hex(),
        "feature_layout": feature_layout,
        "classes": classes,
        "input_shapes": [tensor.shape[1:] for tensor in graph.inputs],
        "logit_scale": graph.output.scale,
        "operators": graph.kinds,
        "parameters": graph.parameters,
        "macs": graph.macs,
        "arena_bytes": {"native": info["arena_bytes"], "tflm": tflm_arena_bytes(graph)},
        "calibration_inputs": len(calibration),
        "agreement": _gate_agreement(int8, exact)
        if role == "gate"
        else _agreement(int8, exact, classes),
        "checked_against_tflm": checked,
    }
    files = {layout.INT8_TFLITE: tflite, layout.FLOAT_TFLITE: float_tflite, layout.TABLE: table}
    return Converted(files, facts)
