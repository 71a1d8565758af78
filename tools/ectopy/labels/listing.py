"""The recordings that a user means by some files, folders and patterns."""

import glob
import os
from collections.abc import Iterable
from pathlib import Path

from ectopy.databases import data_folder
from ectopy.errors import EctopyError
from ectopy.labels.finding import LABEL_SUFFIXES, find_labels
from ectopy.readers.wfdb_record import find_header

_WITH_OWN_LABELS = (".edf", ".bdf")
_NO_RECORDINGS = (".ect", ".html", ".json", ".info", ".qrs", ".xws", ".hea-", ".md")


def list_recordings(
    names: Iterable[str | os.PathLike[str]],
    *,
    labels: Path | None = None,
    data: Path | None = None,
) -> tuple[list[str], list[str]]:
    """Each recording once, and notes on what was left out.

    A folder stands for the labelled recordings in it, and a name such as mitdb/119 may be in the
    data folder. Files of labels and a WFDB record's parts, which a pattern catches, are dropped.
    `labels` is the folder of labels, if they are not beside the recordings.
    """
    paths: list[Path] = []
    notes = []
    for name in (os.fspath(each) for each in names):
        path = Path(name).expanduser()
        if path.is_dir() and not find_header(path):
            inside = _recordings_among(sorted(each for each in path.iterdir() if each.is_file()))
            labelled = [each for each in inside if _may_have_labels(each, labels)]
            if not labelled:
                raise EctopyError(f"{name}: no labelled recording is in it; put labels beside them")
            if others := [each for each in inside if each not in labelled]:
                notes.append(f"Left out for want of labels: {len(others)}, such as {others[0]}.")
            paths += labelled
        elif path.exists() or find_header(path):
            paths.append(path)
        elif matches := sorted(glob.glob(str(path))):  # noqa: PTH207 (it may be absolute)
            paths += map(Path, matches)
        else:
            paths.append(find_header(data_folder(data) / path) or path)
    recordings = _recordings_among(paths)
    if paths and not recordings:
        raise EctopyError(
            f"{paths[0]} is no recording; name the recording, and its labels with --labels"
        )
    return [str(path) for path in recordings], notes


def record_name(recording: str) -> str:
    """As `training.json` lists it: like mitdb/119, with nothing of the folders above."""
    path = Path(recording).absolute()
    return f"{path.parent.name}/{path.stem if path.is_file() else path.name}"


def _recordings_among(paths: list[Path]) -> list[Path]:
    recordings: dict[Path, Path] = {}
    for path in paths:
        if path.name.lower().endswith(LABEL_SUFFIXES + _NO_RECORDINGS) or path.name[:1] == ".":
            continue
        header = find_header(path)
        record = header.with_suffix("") if header else path
        recordings.setdefault(record.resolve(), record)

    def is_companion(path: Path) -> bool:
        """NAME.csv or an annotator's file, beside the recording NAME."""
        owners = (path.with_suffix(suffix) for suffix in ("", *_WITH_OWN_LABELS))
        return path.is_file() and any(each != path and each in recordings for each in owners)

    return [path for resolved, path in recordings.items() if not is_companion(resolved)]


def _may_have_labels(path: Path, folder: Path | None) -> bool:
    return any(find_labels(path, folder, is_edf=path.suffix.lower() in _WITH_OWN_LABELS))
