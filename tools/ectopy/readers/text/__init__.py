"""ECG as text: CSV and TSV, serial-monitor logs, JSON, and the exports of watches and straps."""

from pathlib import Path

from ectopy.readers.leads import Lead
from ectopy.readers.recording import Recording
from ectopy.readers.text.lines import find_encoding, read_text

__all__ = ["find_encoding", "open_text"]


def open_text(name: str, path: Path, encoding: str, lead: Lead, fs: float | None) -> Recording:
    # Imported late, since these need readers.series, which needs this package.
    from ectopy.readers.text import json_text, lists, reader

    head = next(read_text(path, encoding), "")
    if json_text.is_json(head):
        return json_text.open_json(name, path, encoding, lead, fs)
    if lists.has_lists(head, path.stat().st_size):
        return lists.open_lists(name, path, encoding, lead, fs)
    return reader.open_table(name, path, encoding, lead, fs)
