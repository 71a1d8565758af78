"""Units of voltage, as files spell them."""

import re

_MILLIVOLTS = (
    (r"mv|m(?:illi-?)?volts?|мв", 1.0),
    (r"[uµμ]v|mi[ck]ro-?volts?|мкв", 1e-3),
    (r"nv|nano-?volts?", 1e-6),
    (r"v|volts?", 1e3),
)
_IN_NAME = re.compile(r"[(\[] *([^()\[\]]+?) *[)\]] *$|[_ /]([^\W\d_]{2,})$")


def millivolts(unit: str | None) -> float | None:
    """How many millivolts the unit is, or None if it is no voltage."""
    word = (unit or "").strip().lower()
    return next((size for pattern, size in _MILLIVOLTS if re.fullmatch(pattern, word)), None)


def millivolts_in_name(name: str) -> float | None:
    """The same, for the unit at the end of a name such as 'ECG (mV)' or 'ecg_uv'."""
    match = _IN_NAME.search(name)
    return millivolts(match[1] or match[2] if match else name if len(name) > 1 else None)
