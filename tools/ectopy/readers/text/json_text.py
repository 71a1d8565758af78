"""JSON, as devices' web services and phone apps give it: one document, or one a line."""

import json
import re
from pathlib import Path
from typing import Any

from ectopy.errors import EctopyError
from ectopy.readers.fields import find_series
from ectopy.readers.leads import Lead
from ectopy.readers.recording import Recording, check_size
from ectopy.readers.series import open_series
from ectopy.readers.text.lines import read_text

MAX_BYTES = 32 << 20

_START = re.compile(r'\s*(?:\{\s*"|\[\s*\{\s*"|\[\s*\[\s*[-\d][\d.eE+-]*\s*[,\]])')
_SPACE = re.compile(r"[\s,]*")


def is_json(head: str) -> bool:
    return _START.match(head) is not None


def open_json(name: str, path: Path, encoding: str, lead: Lead, fs: float | None) -> Recording:
    check_size(path.stat().st_size, MAX_BYTES, "JSON", "save the samples as CSV, one a row")
    text = "".join(read_text(path, encoding))
    decoder, at = json.JSONDecoder(), 0
    documents: list[Any] = []
    while (space := _SPACE.match(text, at)) and space.end() < len(text):
        try:
            document, at = decoder.raw_decode(text, space.end())
        except json.JSONDecodeError as error:
            place = f"line {error.lineno:,}, column {error.colno:,}"
            raise EctopyError(f"the JSON is broken at {place}; export it again") from error
        except (RecursionError, ValueError) as error:
            raise EctopyError("the JSON has too deep a list or too long a number") from error
        documents.append(document)
    fields = documents[0] if len(documents) == 1 else documents
    return open_series(name, "JSON", find_series(fields), lead, fs)
