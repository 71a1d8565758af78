"""What adapting to each DS2 record's first five minutes gains: python -m benchmarks.wearer"""

import tempfile
from pathlib import Path

import keras

import ectopy_training
from ectopy import databases
from ectopy.evaluation.scoring import Score, pool
from ectopy.model import KERAS, SHIPPED_FOLDER
from ectopy_training.patients import read_patient
from ectopy_training.validation import score_lead


def show(name: str, score: Score) -> None:
    for kind, tally in (("QRS", score.qrs), ("V", score.v), ("S", score.s)):
        shares = [100 * (share or 0) for share in (tally.sensitivity, tally.predictivity)]
        print(f"{name:<8}{kind:<4} Se {shares[0]:6.2f}  +P {shares[1]:6.2f}  {tally}")


def main() -> None:
    shipped = keras.saving.load_model(SHIPPED_FOLDER / KERAS, compile=False)
    before, after = [], []
    for record in databases.DS2:
        settings = {"record": databases.record_path(record), "minutes": 5}
        with tempfile.TemporaryDirectory() as folder:
            ectopy_training.train("wearer", folder, settings=settings, quiet=True)
            adapted = keras.saving.load_model(Path(folder) / KERAS, compile=False)
        patient = read_patient(record, None)
        before.append(score_lead(shipped, patient, 0))
        after.append(score_lead(adapted, patient, 0))
        print(record, before[-1].v, after[-1].v, flush=True)
    show("shipped", pool(before))
    show("adapted", pool(after))


if __name__ == "__main__":
    main()
