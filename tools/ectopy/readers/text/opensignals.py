"""The JSON header that PLUX's OpenSignals writes, for BITalino and biosignalsplux devices."""

import json
from collections.abc import Sequence


def column_names(lines: Sequence[str]) -> list[str] | None:
    """An analogue column is named with its sensor, as in 'A2 (ECG)'. None with no header."""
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
