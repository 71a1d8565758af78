"""What the outputs say about where an analysis came from."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from datetime import datetime


@dataclass(frozen=True)
class Source:
    input: str  # as the user named it
    _: KW_ONLY
    format: str | None = None
    lead: str | None = None
    sample_rate_hz: float | None = None  # the source record's, which annotations are counted in
    model: str | None = None  # its hash
    target: str | None = None  # the firmware that did the analysis, if any did
    started: datetime | None = None  # when the first sample was taken
    notes: tuple[str, ...] = ()
    # The size of a sensor count between two times in seconds, or None where it is not known.
    millivolts_per_count: Callable[[float, float], float | None] | None = field(
        default=None, compare=False, repr=False
    )
