PAUSE_MS: int
HIGH_BPM: int
LOW_BPM: int
RATE_INTERVALS: int

def summarize(
    beats: bytes, states: bytes, episodes: bytes, end_sample: int, /
) -> tuple[dict[str, int], list[tuple[int, int, int, int]]]: ...
