"""A table of text, for the terminal and the HTML page."""

from dataclasses import dataclass

UNDEFINED = "-"


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        widths = [max(map(len, column)) for column in zip(self.header, *self.rows, strict=True)]
        lines = [
            "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip()
            for first, *rest in (self.header, *self.rows)
        ]
        lines.insert(1, "-" * len(lines[0]))
        return "\n".join([self.title, *lines, *self.notes])


def percent(fraction: float | None, sign: str = "") -> str:
    return UNDEFINED if fraction is None else f"{100 * fraction:{sign}z.2f}"
