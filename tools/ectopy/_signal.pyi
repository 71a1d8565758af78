from typing import Any

FEATURE_LAYOUT: int
FEATURE_ONE: int
WINDOW_SAMPLES: int
WINDOW_CHANNELS: int
PARAM_COUNT: int

# What is new since the last call: beats, states, trace, samples, candidates' times, features.
_Output = tuple[bytes, bytes, bytes, bytes, bytes, bytes]

class Analyzer:
    def __init__(
        self,
        classifier: object,
        logit_scale_q16: int,
        mains_hz: int,
        *,
        trace: bool = False,
        samples: bool = False,
        candidates: bool = False,
    ) -> None: ...
    def feed_bytes(self, data: Any, /) -> _Output: ...
    def feed_samples(self, data: Any, /) -> _Output: ...
    def finish(self) -> _Output: ...
    def now(self) -> int: ...
    def counters(self) -> dict[str, int]: ...
