MAX_ITEMS: int
NOTES_PERIOD: int
ONGOING: int
PATH: str

def decode(chunk: bytes, /) -> int | tuple[int, int, int, int, int, bytes, bytes, bytes]: ...
def record(
    samples: bytes, notes: bytes, boot: int, started: int, first_sample: int, /
) -> list[bytes]: ...
def check(url: bytes, token: bytes, allow_http: bool, /) -> tuple[int, str]: ...
