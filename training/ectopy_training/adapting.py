"""Fine-tuning: a trained network goes on learning from a user's recordings."""

import keras
import numpy as np

from ectopy.analysis import chain
from ectopy.errors import EctopyError
from ectopy.model import KERAS, Model
from ectopy_training.augment import Augmentation
from ectopy_training.examples import Examples, artefact_examples, drawn_examples, join
from ectopy_training.noise import NoiseBank

_DRAWN_PATIENTS, _ARTEFACTS = 240, 60


def load_base(folder: str | None) -> Model:
    base = Model.load(folder)
    base.check_fits_chain()
    if not (base.folder / KERAS).is_file():
        raise EctopyError(f"{base.folder} has no {KERAS}; name the folder that training wrote")
    return base


def load_network(base: Model) -> keras.Model:
    """The base's network. One that is older than some of the parameters starts by ignoring them."""
    network = keras.saving.load_model(base.folder / KERAS, compile=False)
    window = (1, chain.WINDOW_SAMPLES, chain.WINDOW_CHANNELS)
    if len(network.inputs) != 2 or tuple(network.inputs[0].shape[1:]) != window:
        raise EctopyError(f"{base.folder} was not made by `ectopy train`; name a base that was")
    if network.inputs[1].shape[1] == chain.PARAM_COUNT:
        return network
    shapes = zip(network.inputs, (window, (chain.PARAM_COUNT,)), strict=True)
    wider = keras.models.clone_model(network, [keras.Input(s, name=old.name) for old, s in shapes])
    wider.set_weights(
        [
            np.pad(old, [(0, size - had) for size, had in zip(new.shape, old.shape, strict=True)])
            for old, new in zip(network.get_weights(), wider.get_weights(), strict=True)
        ]
    )
    return wider


def rehearsal(noise: NoiseBank, rng: np.random.Generator) -> Examples:
    """Drawn patients and artefacts, which keep what a few recordings would let a network forget."""
    drawn = drawn_examples(_DRAWN_PATIENTS, Augmentation(), noise, rng)
    return join([drawn, artefact_examples(_ARTEFACTS, noise, rng)])


def half_and_half(own: Examples, rehearsed: Examples, rng: np.random.Generator) -> Examples:
    """Repeats the smaller set until it is as large as the other."""
    size = max(len(own.labels), len(rehearsed.labels))
    parts = (own, rehearsed)
    return join([part.select(np.resize(rng.permutation(len(part.labels)), size)) for part in parts])
