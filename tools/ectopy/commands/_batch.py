"""Takes recordings one by one through an analysis, and prints and writes what it finds."""

import json
import math
import sys
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing, nullcontext
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ectopy import report
from ectopy.analysis import Analysis
from ectopy.analysis.diagnosis import diagnose
from ectopy.display.progress import bars
from ectopy.display.terminal import printable
from ectopy.errors import EctopyError
from ectopy.readers import Recording, open_recording
from ectopy.sensor import check_rate
from ectopy.sensor.bmd101 import BYTES_PER_SECOND

OnTrace = Callable[[NDArray[np.int16]], None]
# BMD101 bytes in, beats out. The callback, where there is one, is given the filtered ECG.
Analyzer = Callable[[Iterable[bytes], OnTrace | None], Analysis]

_STEP_BYTES = 30 * BYTES_PER_SECOND  # keeps the bar moving on a slow link


def run_batch(
    inputs: Sequence[str | Recording],
    analyzer: Analyzer,
    *,
    lead: str | None = None,
    fs: float | None = None,
    as_json: bool = False,
    out: Path | None = None,
    model: str | None = None,
    target: str | None = None,
) -> int:
    """Returns the exit status: 1 if any input failed, which does not stop the others.

    `model` (its hash) and `target` only label the outputs.
    """
    if fs is not None:
        check_rate(fs)
    names = [each if isinstance(each, str) else each.name for each in inputs]
    stems = report.output_stems(names) if out else names
    failures = 0
    for index, (each, name, stem) in enumerate(zip(inputs, names, stems, strict=True)):
        try:
            recording = open_recording(each, lead, fs) if isinstance(each, str) else each
            with report.Trace() if out else nullcontext() as trace:
                with closing(_with_progress(recording)) as chunks:
                    analysis = analyzer(chunks, None if trace is None else trace.append)
                source = _source(recording, analysis, model, target)
                files = report.write_outputs(out, stem, analysis, source, trace) if out else None
        except EctopyError as error:
            failures += 1
            print(f"error: {printable(str(error))}", file=sys.stderr)
            if as_json:
                print(json.dumps({"input": name, "error": str(error)}), flush=True)
            continue
        if as_json:
            print(report.to_json(analysis, source), flush=True)
        else:
            if index > failures:
                print()
            _print_summary(analysis, source, files.html if files else None)
    if failures and len(inputs) > 1:
        print(f"error: {failures} of {len(inputs)} inputs failed", file=sys.stderr)
    return 1 if failures else 0


def _with_progress(recording: Recording) -> Generator[bytes, None, None]:
    """The recording's bytes, under a bar that counts its seconds."""
    with bars() as display:
        task = display.add_task(printable(recording.name), total=math.ceil(recording.duration_s))
        for chunk in recording.sensor_chunks():
            for start in range(0, len(chunk), _STEP_BYTES):
                step = chunk[start : start + _STEP_BYTES]
                yield step
                display.advance(task, len(step) / BYTES_PER_SECOND)


def _source(
    recording: Recording, analysis: Analysis, model: str | None, target: str | None
) -> report.Source:
    return report.Source(
        recording.name,
        format=recording.format,
        lead=recording.lead,
        sample_rate_hz=recording.fs,
        model=model,
        target=target,
        started=recording.started,
        notes=(*recording.notes, *diagnose(recording, analysis)),
        millivolts_per_count=recording.millivolts_per_count,
    )


def _print_summary(analysis: Analysis, source: report.Source, page: Path | None) -> None:
    rows = [("Input", f"{source.format}, lead {source.lead}, {source.sample_rate_hz:g} Hz")]
    if source.target:
        rows.append(("Target", source.target))
    rows += report.summary_rows(analysis)
    rows += [("Note", note) for note in source.notes]
    if page:
        rows.append(("Report", str(page)))
    width = max(len(name) for name, _ in rows)
    lines = [source.input, *(f"  {name:<{width}}  {text}" for name, text in rows)]
    print("\n".join(map(printable, lines)), flush=True)
