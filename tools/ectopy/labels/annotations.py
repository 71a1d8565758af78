"""Labels in the annotations of WFDB and of EDF+."""

from collections import Counter
from pathlib import Path

import numpy as np

from ectopy.databases import AAMI_CLASS_OF_SYMBOL
from ectopy.errors import EctopyError
from ectopy.labels.symbols import Marks, symbol_of
from ectopy.readers import edf

_END_OF_ANNOTATIONS = bytes(2)


def is_wfdb(path: Path) -> bool:
    """The format has no signature, but it is in 16-bit words and ends with a zero."""
    size = path.stat().st_size
    if size % 2 or not size or not path.suffix:
        return False
    with path.open("rb") as file:
        file.seek(size - 2)
        return file.read() == _END_OF_ANNOTATIONS


def read_wfdb(path: Path, recording_hz: float) -> Marks:
    """The rate is the file's own, else that of the header beside it, else the recording's."""
    import wfdb

    try:
        contents = wfdb.rdann(str(path.absolute().with_suffix("")), path.suffix[1:])
    except (ValueError, IndexError, TypeError, KeyError) as error:
        raise EctopyError("this WFDB annotation file is damaged; copy it again") from error
    times_s = contents.sample / float(contents.fs or recording_hz)
    return Marks(times_s, np.array(contents.symbol, np.str_))


def read_edf(path: Path) -> Marks:
    """Annotations are free text, and those that name no beat are passed over."""
    annotations = edf.read_annotations(path)
    symbols = {text: symbol_of(text) for text in {text for _, text in annotations}}
    known = [(time_s, symbols[text]) for time_s, text in annotations if symbols[text]]
    others = Counter(text for _, text in annotations if not symbols[text])
    notes = []
    if others and AAMI_CLASS_OF_SYMBOL.keys() & symbols.values():
        notes.append(
            f"Annotations that name no beat were passed over: {others.total():,}, "
            f"such as {others.most_common(1)[0][0][:40]!r}."
        )
    return Marks(
        np.array([time_s for time_s, _ in known], np.float64),
        np.array([symbol for _, symbol in known], np.str_),
        tuple(notes),
    )
