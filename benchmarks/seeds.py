"""Scores exported runs of one recipe and notes their figures in the first run's training.json,
where `ectopy evaluate` finds them: python -m benchmarks.seeds SHIPPED_FOLDER OTHER_FOLDER...
"""

import json
import sys
from pathlib import Path

import ectopy

SETS = ("ds2", "ds2-other-lead", "nstdb-12db", "nstdb-6db")


def main(folders: list[Path]) -> None:
    notes = [json.loads((folder / "training.json").read_text()) for folder in folders]
    seeds = {}
    for folder, each in zip(folders, notes, strict=True):
        results = ectopy.evaluate(SETS, model=folder).sets
        seeds[str(each["seed"])] = {name: results[name].gross.tallies() for name in SETS}
        print(f"seed {each['seed']}: {results['ds2'].false_pvcs_per_hour:.1f} false PVCs an hour")
    text = json.dumps(notes[0] | {"seeds": seeds}, indent=2)
    (folders[0] / "training.json").write_text(text + "\n")


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main([Path(argument) for argument in sys.argv[1:]])
