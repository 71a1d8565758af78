"""The four files that `--out` writes for each input."""

import contextlib
import os
import secrets
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ectopy.analysis import SENSOR_HZ, Analysis
from ectopy.errors import EctopyError
from ectopy.labels import output_stem
from ectopy.report.annotations import annotation_bytes
from ectopy.report.document import TIME_DECIMALS, to_json
from ectopy.report.page import render_html
from ectopy.report.source import Source
from ectopy.report.trace import Trace


class Outputs(NamedTuple):
    json: Path
    csv: Path
    annotations: Path
    html: Path


def output_stems(inputs: Sequence[str]) -> list[str]:
    """A file name without suffix for each input; no two are alike, even where case is ignored."""
    stems: dict[str, str] = {}
    for name in inputs:
        plain = output_stem(name)
        stem, number = plain, 1
        while stem.casefold() in stems:
            number += 1
            stem = f"{plain}-{number}"
        stems[stem.casefold()] = stem
    return list(stems.values())


def write_outputs(
    folder: Path, stem: str, analysis: Analysis, source: Source, trace: Trace | None = None
) -> Outputs:
    outputs = Outputs(
        *(folder / f"{stem}.{suffix}" for suffix in ("json", "beats.csv", "ect", "html"))
    )
    for path in outputs:
        with contextlib.suppress(OSError, ValueError):  # either may be no file at all
            if path.samefile(source.input):
                raise EctopyError(f"{path} is the input itself: choose another folder with --out")
    contents = {
        outputs.json: (to_json(analysis, source) + "\n").encode(),
        outputs.csv: _beat_csv(analysis).encode(),
        outputs.annotations: annotation_bytes(analysis, source.sample_rate_hz or SENSOR_HZ),
        outputs.html: render_html(analysis, source, trace).encode(),
    }
    write_files(folder, contents)
    return outputs


def write_files(folder: Path, contents: dict[Path, bytes]) -> None:
    """Writes every file in full before any takes the place of an earlier one."""
    drafts = {path: folder / f".{secrets.token_hex(8)}.part" for path in contents}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, draft in drafts.items():
            if path.is_dir():
                raise EctopyError(f"{path} is a folder: move it, or choose another with --out")
            with draft.open("xb") as file:
                file.write(contents[path])
                file.flush()
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        cause = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise EctopyError(
            f"cannot write to {folder} ({cause}): choose another folder with --out"
        ) from error
    finally:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()


def _beat_csv(analysis: Analysis) -> str:
    """Holds only numbers and our own labels, so no cell can be taken for a formula."""
    rows = zip(
        analysis.times_s.tolist(),
        analysis.labels.tolist(),
        analysis.beats["rr_ms"].tolist(),
        strict=True,
    )
    return "time_s,label,rr_ms\n" + "".join(
        f"{time_s:.{TIME_DECIMALS}f},{label},{rr_ms or ''}\n" for time_s, label, rr_ms in rows
    )
