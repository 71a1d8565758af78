"""Decodes a text file and hands it out in blocks of whole lines."""

import codecs
from collections.abc import Generator
from dataclasses import dataclass
from pathlib import Path

from ectopy.errors import EctopyError

MAX_LINE_CHARS = 1 << 16
BLOCK_CHARS = 1 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16's, with which it starts
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_PLAIN = bytes(range(32, 127)) + b"\t\r\n"
_NOT_ASCII = bytes(range(128, 256))
_PADDING = "\0\x1a\ufeff"  # left by memory cards, old editors and joined files


@dataclass(frozen=True)
class Block:
    first_line: int  # from 1
    text: str  # without its last line end


def find_encoding(head: bytes) -> str | None:
    """None for a file that is not text. A little line noise is allowed for."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    head = head.rstrip(b"\0")
    for encoding, text, zeros in (
        ("utf-16-le", head[::2], head[1::2]),
        ("utf-16-be", head[1::2], head[::2]),
    ):
        if zeros.count(0) > 0.9 * len(zeros) and _is_plain(text):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252" if _is_plain(head) else None  # only names suffer if the page is another
    return "utf-8" if _is_plain(head.translate(None, _NOT_ASCII)) else None


def _is_plain(data: bytes) -> bool:
    return len(data.translate(None, _PLAIN)) < 0.2 * len(data)


def read_text(path: Path, encoding: str) -> Generator[str, None, None]:
    """In pieces that may end anywhere."""
    with path.open(encoding=encoding, errors="replace") as file:
        while text := file.read(BLOCK_CHARS):
            for character in _PADDING:
                text = text.replace(character, "")
            yield text


def read_blocks(path: Path, encoding: str) -> Generator[Block, None, None]:
    line, rest = 1, ""
    for piece in read_text(path, encoding):
        text = rest + piece
        _check_line_lengths(text, line)
        whole, line_end, rest = text.rpartition("\n")
        if line_end:
            yield Block(line, whole)
            line += whole.count("\n") + 1
    if rest:
        yield Block(line, rest)


def _check_line_lengths(text: str, first_line: int) -> None:
    start = 0
    while len(text) - start > MAX_LINE_CHARS:
        end = text.rfind("\n", start, start + MAX_LINE_CHARS + 1)
        if end < 0:
            line = first_line + text.count("\n", 0, start)
            raise EctopyError(
                f"line {line:,} is longer than {MAX_LINE_CHARS:,} characters; "
                "save the ECG with one sample a row"
            )
        start = end + 1
