from typing import Any

FEATURE_LAYOUT: int
FEATURE_ONE: int
WINDOW_SAMPLES: int
WINDOW_CHANNELS: int
PARAM_COUNT: int
RHYTHM_FEATURE_LAYOUT: int
RHYTHM_WINDOW_SAMPLES: int
RHYTHM_WINDOW_CHANNELS: int
RHYTHM_PARAM_COUNT: int
IRREGULAR_FEATURE_COUNT: int
IRREGULAR_HIDDEN: int

# Values of `inputs`: whose inputs to keep.
KEEP_CANDIDATES: int
KEEP_RHYTHM_WINDOWS: int
KEEP_INTERVALS: int

# What is new since the last call: beats, states, episodes, trace, samples, inputs' times, inputs.
_Output = tuple[bytes, bytes, bytes, bytes, bytes, bytes, bytes]

class Analyzer:
    def __init__(
        self,
        classifier: object,
        logit_scale_q16: int,
        mains_hz: int,
        *,
        trace: bool = False,
        samples: bool = False,
        inputs: int = 0,
        irregular_weights: bytes | None = None,
    ) -> None: ...
    def feed_bytes(self, data: Any, /) -> _Output: ...
    def feed_samples(self, data: Any, /) -> _Output: ...
    def finish(self) -> _Output: ...
    def now(self) -> int: ...
    def counters(self) -> dict[str, int]: ...
