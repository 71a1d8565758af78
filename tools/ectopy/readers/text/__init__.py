"""ECG as text: CSV and TSV, serial-monitor logs, and the exports of watches and chest straps."""

from ectopy.readers.text.lines import find_encoding
from ectopy.readers.text.reader import open_text

__all__ = ["find_encoding", "open_text"]
