"""Headers that describe the columns somewhere other than in a row above them."""

import json
import re
from collections.abc import Sequence


def biopac_names(lines: Sequence[str], width: int) -> list[str] | None:
    """AcqKnowledge gives a count of channels, then a line for each one's name and its unit."""
    for at, line in enumerate(lines[:4]):
        if count := re.fullmatch(r"(\d{1,3}) channels?\W*", line):
            described = [each.strip(",;\t") for each in lines[at + 1 :][: 2 * int(count[1])]]
            names = [*map("{} ({})".format, described[::2], described[1::2])]
            if 0 <= width - len(names) <= 1:
                return [""] * (width - len(names)) + names
    return None


def opensignals_names(lines: Sequence[str]) -> list[str] | None:
    """From PLUX's JSON header. An analogue column is named with its sensor, as in 'A2 (ECG)'."""
    for line in lines:
        try:
            # A spreadsheet quotes the line, and pads it with delimiters.
            text = line[line.index("{") : line.rindex("}") + 1]
            header = json.loads(text.replace('""', '"') if line.startswith('"') else text)
            devices = sorted(header.values(), key=lambda device: device.get("position", 0))
            names = []
            for device in devices:
                columns, sensors = device["column"], device.get("sensor", [])
                digital = len(columns) - len(sensors)
                names += [str(column) for column in columns[:digital]]
                names += map("{} ({})".format, columns[digital:], sensors)
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            continue
        return names or None
    return None
