"""The ways in which people and programs spell a label, each as its WFDB symbol."""

import re
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

NOT_A_BEAT = "|"  # WFDB's isolated artefact

_WORDS = {
    "N": "normal, sinus, lbbb, rbbb",
    "S": "pac, apc, apb, sve, sveb, sves, svpb, psvc, supraventricular, atrial",
    "V": "pvc, vpc, vpb, ve, veb, ves, ventricular",
    "F": "fusion",
    "/": "paced",
    "Q": "unknown, unclassified, unclassifiable",
    NOT_A_BEAT: "x, noise, artifact, artefact, not a",
}


class Marks(NamedTuple):
    """What a file holds, in its own order."""

    times_s: NDArray[np.float64]
    symbols: NDArray[np.str_]
    notes: tuple[str, ...] = ()


def symbol_of(label: str) -> str | None:
    """None for text that is no label. One letter keeps its case, which WFDB gives a meaning."""
    symbols, by_words = _vocabulary()
    text = label.strip()
    return text if text in symbols else by_words.get(_plain(text))


def _plain(words: str) -> str:
    return re.sub(r"[\s_-]+", " ", words.casefold()).removesuffix(" beat")


@cache
def _vocabulary() -> tuple[frozenset[str], dict[str, str]]:
    from wfdb.io.annotation import ann_labels

    by_words = {_plain(label.description): label.symbol for label in ann_labels}
    by_words |= {word: symbol for symbol, words in _WORDS.items() for word in words.split(", ")}
    return frozenset(label.symbol for label in ann_labels), by_words | {"v": "V", "q": "Q"}
