"""PVC accuracy when the C API is fed as other boards would feed it. See docs/c-api.md.

python benchmarks/front_end.py .build/example/ectopy_example [DS1]
"""

import subprocess
import sys
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import soxr

from ectopy import databases
from ectopy.evaluation.scoring import pair_beats
from ectopy.sensor import sensor_chunks


class Board(NamedTuple):
    rate_hz: int
    lowest: int
    highest: int
    counts_per_mv: int
    offset_mv: float = 0  # of the electrodes, which drifts to its opposite over a record


BOARDS = {
    **{
        f"24 bits, {hz} Hz": Board(hz, -(1 << 23), (1 << 23) - 1, 20798, 100)
        for hz in (125, 500, 1000)
    },
    **{f"18 bits, {hz} Hz": Board(hz, -(1 << 17), (1 << 17) - 1, 2621) for hz in (128, 256)},
    **{f"12 bits, {hz} Hz": Board(hz, 0, 4095, 400) for hz in (250, 360)},
}


def counts_text(lead: databases.Lead, board: Board) -> bytes:
    millivolts = soxr.resample(lead.millivolts, lead.rate_hz, board.rate_hz)
    millivolts += np.linspace(board.offset_mv, -board.offset_mv, len(millivolts))
    counts = np.rint(millivolts * board.counts_per_mv + (board.lowest + board.highest) / 2)
    return "\n".join(
        map(str, counts.clip(board.lowest, board.highest).astype(int).tolist())
    ).encode()


def pvc_counts(command: list[str], data: bytes, record: str) -> tuple[int, int, int]:
    output = subprocess.run(command, input=data, capture_output=True, check=True).stdout.decode()
    beats = [line.split() for line in output.splitlines() if line.startswith("beat")]
    pairing = pair_beats(databases.read_reference(record), np.array([float(b[1]) for b in beats]))
    pvcs = pairing.score(np.array([beat[2] for beat in beats])).v
    return pvcs.true, pvcs.missed, pvcs.false


def main(example: str, records: str = "DS2") -> None:
    totals: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(3, int))
    for record in {"DS1": databases.DS1, "DS2": databases.DS2}[records]:
        lead = databases.read_lead(record)
        capture = b"".join(sensor_chunks(lead.millivolts, lead.rate_hz))
        totals["BMD101"] += pvc_counts([example], capture, record)
        for name, board in BOARDS.items():
            command = [example, *map(str, board[:4])]
            totals[name] += pvc_counts(command, counts_text(lead, board), record)
    print("| Front end | V Se | V +P | V F1 |\n|---|--:|--:|--:|")
    for name, (tp, fn, fp) in totals.items():
        figures = (tp / (tp + fn), tp / (tp + fp), 2 * tp / (2 * tp + fn + fp))
        print(f"| {name} |", *(f"{100 * figure:.2f} |" for figure in figures))


if __name__ == "__main__":
    main(*sys.argv[1:])
