"""How closely a device's int8 answers follow the float model's."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from ectopy.model import Model

# Quantization moves a probability most where two classes are nearly tied, so the worst beat gets
# a wide bound and the mean a tight one.
LEAST_SAME_CLASS = 0.99
MOST_MEAN_DIFFERENCE = 0.01
MOST_DIFFERENCE = 0.35


@dataclass(frozen=True)
class Agreement:
    """A beat's difference is the largest among its classes' probabilities."""

    beats: int
    same_class: int
    mean_difference: float
    largest_difference: float

    @property
    def passed(self) -> bool:
        return (
            self.same_class >= LEAST_SAME_CLASS * self.beats
            and self.mean_difference <= MOST_MEAN_DIFFERENCE
            and self.largest_difference <= MOST_DIFFERENCE
        )

    def __str__(self) -> str:
        return (
            f"the same class for {self.same_class:,} of {self.beats:,} inputs; "
            f"probabilities differ by {self.mean_difference:.4f} on average "
            f"and {self.largest_difference:.3f} at most"
        )


def compare_with_float(
    model: Model, features: NDArray[np.int8], logits: NDArray[np.int8]
) -> Agreement:
    """`logits` are the device's, for at least one row of `features`."""
    wanted = softmax(model.float_logits(features), axis=1)
    given = softmax(logits * model.logit_scale, axis=1)
    differences = np.abs(given - wanted).max(axis=1)
    return Agreement(
        beats=len(features),
        same_class=int(np.count_nonzero(given.argmax(axis=1) == wanted.argmax(axis=1))),
        mean_difference=float(differences.mean()),
        largest_difference=float(differences.max()),
    )
