"""Checks a WFDB header field by field, and respells what the wfdb library would stumble on."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from ectopy.errors import EctopyError

MAX_HEADER_BYTES = 4 << 20
NO_FILE = "~"

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_INTEGER = r"[-+]?\d{1,18}"
# Each field's name, its pattern, and what a message calls that.
_RECORD_FIELDS = (
    ("record name", r"[^/]+(?:/\d{1,9})?", "a name"),
    ("number of signals", r"\d{1,9}", "a number"),
    ("sampling frequency", rf"{_NUMBER}(?:/\S*)?", "a number"),
    ("number of samples", r"\d{1,18}", "a number"),
)
_SEGMENT_FIELDS = (("segment name", r"[-\w]+|~", "a name"), _RECORD_FIELDS[3])
_SIGNAL_FIELDS = (
    ("file name", r"[^/\\:\0]*[^/\\:\0.]", "a plain file name"),
    ("format", r"\d{1,3}(?:x\d{1,6})?(?::\d{1,9})?(?:\+\d{1,18})?", "a number"),
    ("gain", rf"[-+]?{_NUMBER}(?:\({_INTEGER}\))?(?:/.*)?", "a number"),
)
_SIGNAL_INTEGERS = 5  # resolution, zero, first value, checksum and block size; then the name
_PLAIN_FILE = re.compile(r"[-\w]+\.?\w*|~", re.ASCII)
_DATES = ("%d/%m/%Y", "%d/%m/%y", "%d-%b-%Y", "%Y-%m-%d")


@dataclass(frozen=True)
class Header:
    text: str  # as the library likes it
    files: dict[str, str]  # the signal files' true names, by their names in `text`
    respelt: bool  # whether the library would misread the header as it stands
    started: datetime | None


def read_header(path: Path) -> Header:
    if not path.is_file():
        raise EctopyError(f"{path.name} is missing; put it beside the record's other files")
    if path.stat().st_size > MAX_HEADER_BYTES:
        raise EctopyError(f"{path.name} is too large for a WFDB header; check the file")
    text = path.read_text(encoding="utf-8-sig", errors="replace").replace("\x1a", "")
    numbered = enumerate((line.split() for line in text.split("\n")), 1)
    lines = [(number, words) for number, words in numbered if words and words[0][0] != "#"]
    if not lines:
        raise EctopyError(f"{path.name} is not a valid WFDB header: it has no record line")

    def check(number: int, words: list[str], fields: tuple[tuple[str, str, str], ...]) -> None:
        fault = f"it has no {fields[1][0]} field" if len(words) < 2 else None
        for word, (name, pattern, kind) in zip(words, fields, strict=False):
            if not fault and not re.fullmatch(pattern, word, re.ASCII):
                fault = f"the {name} field, {word[:20]!r}, is not {kind}"
        if fault:
            raise EctopyError(f"{path.name} is not a valid WFDB header: on line {number}, {fault}")

    check(*lines[0], _RECORD_FIELDS)
    record, *rest = lines[0][1]
    segments = record.partition("/")[2]
    count, kind = (int(segments), "segments") if segments else (int(rest[0]), "signals")
    if len(lines) <= count:
        raise EctopyError(
            f"{path.name} does not list the {kind} it announces: line {lines[0][0]} says {count}, "
            f"and {len(lines) - 1} follow"
        )
    files: dict[str, str] = {}
    body = []
    for number, words in lines[1 : count + 1]:
        check(number, words, _SEGMENT_FIELDS if segments else _SIGNAL_FIELDS)
        body.append(words[:2] if segments else _respell_signal(words, files))

    sizes = [rest[0], *(f"{float(each.partition('/')[0]):f}" for each in rest[1:2]), *rest[2:3]]
    if not segments and sizes[2:] == ["0"] and files:  # zero means that the length is not given
        sizes.pop()
    respelt = (
        body != [words for _, words in lines[1:]]
        or sizes[2:] != rest[2:]
        or not re.fullmatch(r"[-\w/]+ [\d./() ]*", " ".join([record, *rest]), re.ASCII)
    )
    first = [f"record/{segments}" if segments else "record", *sizes]
    return Header("\n".join(map(" ".join, [first, *body])), files, respelt, _started(rest[3:5]))


def _respell_signal(words: list[str], files: dict[str, str]) -> list[str]:
    file, form, *rest = words
    if file != NO_FILE:
        known = next((alias for alias, name in files.items() if name == file), None)
        alias = known or (file if _PLAIN_FILE.fullmatch(file) else f"file-{len(files)}.dat")
        files[alias], file = file, alias
    if rest:
        gain, slash, unit = rest[0].partition("/")
        unit = re.sub(r"[^-\w^?%/]", "", re.sub("[µμ\ufffd]", "u", unit), flags=re.ASCII)
        rest[0] = gain.lstrip("+").lower() + slash + unit
    integers = rest[1 : 1 + _SIGNAL_INTEGERS]
    # Some programs write these as fractions, which the library takes for the start of the name.
    if len(integers) == _SIGNAL_INTEGERS and all(
        re.fullmatch(rf"-?{_NUMBER}", e) for e in integers
    ):
        rest[1 : 1 + _SIGNAL_INTEGERS] = [each.partition(".")[0] for each in integers]
    return [file, form, *rest]


def _started(words: list[str]) -> datetime | None:
    """The time comes before the date, except in the headers of PhysioNet's challenges."""
    for time, date in (words, words[::-1]) if len(words) == 2 else ():
        for form in _DATES:
            with suppress(ValueError):
                fraction = ".%f" if "." in time else ""
                return datetime.strptime(f"{date} {time}", f"{form} %H:%M:%S{fraction}")
    return None
