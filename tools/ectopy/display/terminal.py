"""Makes text from a file, a device or another program safe to print."""

import io
import sys


def escape_controls(text: str) -> str:
    """Spell out, as in a Python literal, each character that a terminal would act on."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def printable(text: str) -> str:
    """As `escape_controls`, and also spells out what standard output cannot encode."""
    encoding = sys.stdout.encoding or "utf-8"
    return escape_controls(text).encode(encoding, "backslashreplace").decode(encoding)


def tolerate_any_console() -> None:
    """Spells out what the output's encoding lacks. On Windows, a pipe has the legacy code page."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
