"""What a model's `training.json` adds to an evaluation: figures that only training can measure."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ectopy.errors import EctopyError
from ectopy.evaluation.runs import RunScore, RunTally
from ectopy.evaluation.scoring import Tally
from ectopy.model import read_versioned_json

KNOWN_VERSION = 1


@dataclass(frozen=True)
class Tallies:
    qrs: Tally
    v: Tally
    s: Tally
    runs: RunScore | None = None


@dataclass(frozen=True)
class TrainingNotes:
    records: frozenset[str] = frozenset()  # all that were trained or chosen on
    seed: str | None = None
    cross_validation: dict[str, Tallies] = field(default_factory=dict)  # by set
    seeds: dict[str, dict[str, Tallies]] = field(default_factory=dict)  # by seed, then by set
    hand_held: dict[str, Counter[str]] = field(default_factory=dict)  # cross-validated, by label


def read_training_notes(folder: Path) -> TrainingNotes:
    path = folder / "training.json"
    if not path.exists():
        return TrainingNotes()
    cure = "restore it, or train the model again"
    notes = read_versioned_json(path, KNOWN_VERSION, cure)
    try:
        records = notes.get("records", [])
        roles = records.values() if isinstance(records, dict) else [records]
        return TrainingNotes(
            frozenset(record for role in roles for record in role),
            str(notes.get("seed")),
            _by_set(notes.get("validation", {}).get("cross_validation", {})),
            {seed: _by_set(sets) for seed, sets in notes.get("seeds", {}).items()},
            {
                label: Counter({name: int(count) for name, count in counts.items()})
                for label, counts in notes.get("validation", {}).get("hand_held", {}).items()
            },
        )
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise EctopyError(f"{path} is damaged; {cure}") from error


def _by_set(sets: dict[str, Any]) -> dict[str, Tallies]:
    return {
        name: Tallies(
            _tally(counts["qrs"]),
            _tally(counts["v"]),
            _tally(counts["s"]),
            _runs(counts.get("runs")),
        )
        for name, counts in sets.items()
    }


def _runs(kinds: dict[str, dict[str, int]] | None) -> RunScore | None:
    if kinds is None:
        return None
    return RunScore(
        **{kind: RunTally(**{k: int(n) for k, n in each.items()}) for kind, each in kinds.items()}
    )


def _tally(counts: dict[str, int]) -> Tally:
    return Tally(int(counts["true"]), int(counts["missed"]), int(counts["false"]))
