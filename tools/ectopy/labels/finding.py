"""Where a recording's labels are, when nobody has named their file."""

import os
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path, PurePath

CORRECTED_SUFFIX = ".labels.csv"  # what the report saves
LONGEST_STEM_BYTES = 200  # leaves room for a number and a suffix in a name of 255

# A person's labels come before what `analyze` wrote.
_BEFORE_ITS_OWN = (CORRECTED_SUFFIX, "_labels.csv", ".atr")
_AFTER_ITS_OWN = (".beats.csv", ".csv")
LABEL_SUFFIXES = (*_BEFORE_ITS_OWN, ".beats.csv")  # of files that can be nothing else


def output_stem(recording: str) -> str:
    """The name, safe on every system and without a suffix, of the files written for a recording."""
    plain = unicodedata.normalize("NFC", PurePath(recording).stem)
    plain = re.sub(r"[^\w-]+", "_", plain).strip("_-")
    return plain.encode()[:LONGEST_STEM_BYTES].decode(errors="ignore") or "recording"


def find_labels(
    recording: str | os.PathLike[str], folder: Path | None = None, *, is_edf: bool = False
) -> Iterator[Path]:
    """The files that may hold a recording's labels, best first: beside it, or in `folder`."""
    path = Path(recording)
    stems = [path.stem if path.is_file() else path.name, path.name, output_stem(path.name)]

    def existing(suffixes: tuple[str, ...]) -> Iterator[Path]:
        names = dict.fromkeys(stem + suffix for suffix in suffixes for stem in stems)
        paths = ((folder or path.parent) / name for name in names)
        # os.path's test, unlike pathlib's, takes a name that is too long for no file.
        files = (each for each in paths if os.path.isfile(each))  # noqa: PTH113
        return (each for each in files if not (path.is_file() and each.samefile(path)))

    yield from existing(_BEFORE_ITS_OWN)
    if is_edf and folder is None:
        yield path
    yield from existing(_AFTER_ITS_OWN)
