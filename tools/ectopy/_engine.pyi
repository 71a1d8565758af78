from typing import Literal, TypedDict, type_check_only

@type_check_only
class Info(TypedDict):
    hash: bytes
    feature_layout: int
    class_count: int
    input_size: int
    logit_scale_q16: int
    macs: int
    arena_bytes: int

def load(table: bytes, gate: bytes | None = None, rhythm: bytes | None = None, /) -> object: ...
def info(engine: object, /) -> Info: ...
def self_test(engine: object, /) -> bool: ...
def run(
    engine: object,
    inputs: bytes,
    output_size: int,
    kernels: Literal["tuned", "blocked", "reference", "gated"] = "tuned",
    /,
) -> bytearray: ...
