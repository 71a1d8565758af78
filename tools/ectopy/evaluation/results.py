"""An evaluation's figures, and their JSON form."""

from dataclasses import asdict, dataclass, field
from typing import Any

from ectopy.databases import AAMI_CLASSES
from ectopy.evaluation.rhythms import RhythmResults
from ectopy.evaluation.runs import RunScore, RunTally
from ectopy.evaluation.scoring import COLUMNS, LEARNING_PERIOD_S, ROWS, Score, Tally, average, pool
from ectopy.evaluation.sets import OWN, RecordSet
from ectopy.evaluation.training_notes import Tallies, TrainingNotes

FORMAT_VERSION = 1
KINDS = ("qrs", "v", "s")
RUN_KINDS = ("couplets", "runs", "short_runs", "long_runs")
RATIOS = ("sensitivity", "predictivity", "f1")


@dataclass(frozen=True)
class RecordResult:
    """One record's scored time: from `start_s`, less any flutter."""

    score: Score
    scored_s: float
    unreadable_s: float
    runs: RunScore = field(default_factory=RunScore)
    start_s: float = LEARNING_PERIOD_S
    labels: str | None = None  # the file that a user's recording was scored against
    notes: tuple[str, ...] = ()
    # Grave events are looked for in all of the labelled time, its first minutes too.
    duration_s: float = 0.0
    false_grave_events_s: tuple[float, ...] = ()

    @property
    def unreadable_share(self) -> float:
        return self.unreadable_s / self.scored_s if self.scored_s else 0.0

    @property
    def reference_burden(self) -> float:
        return self.score.cells("V", COLUMNS) / max(self.score.cells(AAMI_CLASSES, COLUMNS), 1)

    @property
    def burden(self) -> float:
        """As the device gives it: V among the beats that it could classify."""
        return self.score.cells(ROWS, "V") / max(self.score.cells(ROWS, "NSV"), 1)

    @property
    def burden_error(self) -> float:
        return self.burden - self.reference_burden

    @property
    def false_pvcs_per_hour(self) -> float | None:
        return 3600 * self.score.v.false / self.scored_s if self.scored_s else None


@dataclass(frozen=True)
class SetResult:
    definition: RecordSet
    records: dict[str, RecordResult]
    is_training_data: bool
    notes: tuple[str, ...] = ()

    @property
    def gross(self) -> Score:
        return self.pooled.score

    @property
    def pooled(self) -> RecordResult:
        return _pool(list(self.records.values()))

    def average(self, kind: str, ratio: str) -> float | None:
        """The mean over records of, say, "v" and "sensitivity"."""
        tallies = (getattr(record.score, kind) for record in self.records.values())
        return average(getattr(tally, ratio) for tally in tallies)

    @property
    def records_without_pvcs(self) -> list[str]:
        return [name for name, record in self.records.items() if not record.reference_burden]

    @property
    def false_pvcs_per_hour(self) -> float | None:
        """On the records without PVCs, pooled."""
        return _pool([self.records[name] for name in self.records_without_pvcs]).false_pvcs_per_hour

    @property
    def mean_burden_error(self) -> float | None:
        return average(abs(record.burden_error) for record in self.records.values())

    @property
    def worst_burden_record(self) -> str:
        return max(self.records, key=lambda name: abs(self.records[name].burden_error))


@dataclass(frozen=True)
class Invariance:
    """Whole records' PVC counts, by gain and then by record. Gain 1 is the signal as it is."""

    pvcs: dict[float, dict[str, int]]
    clipped: dict[float, list[str]]  # the records in which some sample reached full scale

    def total(self, gain: float) -> int:
        return sum(self.pvcs[gain].values())

    def change(self, gain: float) -> float | None:
        return self.total(gain) / self.total(1) - 1 if self.total(1) else None

    def moved(self, gain: float) -> float | None:
        """Like `change`, but one record's rise does not cancel another's fall."""
        moves = (abs(count - self.pvcs[1][record]) for record, count in self.pvcs[gain].items())
        return sum(moves) / self.total(1) if self.total(1) else None


@dataclass(frozen=True)
class Evaluation:
    """Every ratio is a fraction, or None where it is undefined."""

    model_hash: str
    sets: dict[str, SetResult]
    invariance: Invariance | None
    training: TrainingNotes
    not_run: dict[str, str] = field(default_factory=dict)  # each set's missing database
    rhythms: RhythmResults = field(default_factory=RhythmResults)

    def to_document(self) -> dict[str, Any]:
        """What `ectopy evaluate --json` prints."""
        return {
            "format_version": FORMAT_VERSION,
            "model": self.model_hash,
            "sets": {name: _set_document(result) for name, result in self.sets.items()},
            "invariance": self.invariance and _invariance_document(self.invariance),
            **self.rhythms.to_document(),
            "hand_held_cross_validation": self.training.hand_held,
            "cross_validation": _by_name(self.training.cross_validation),
            "seeds": {seed: _by_name(sets) for seed, sets in self.training.seeds.items()},
            "not_run": self.not_run,
        }


def _pool(records: list[RecordResult]) -> RecordResult:
    return RecordResult(
        pool(record.score for record in records),
        sum(record.scored_s for record in records),
        sum(record.unreadable_s for record in records),
        sum((record.runs for record in records), RunScore()),
        duration_s=sum(record.duration_s for record in records),
        false_grave_events_s=sum((record.false_grave_events_s for record in records), ()),
    )


def _tally_document(tally: Tally) -> dict[str, Any]:
    return asdict(tally) | {ratio: getattr(tally, ratio) for ratio in RATIOS}


def _run_document(tally: RunTally) -> dict[str, Any]:
    return asdict(tally) | {"sensitivity": tally.sensitivity, "predictivity": tally.predictivity}


def _runs_document(runs: RunScore | None) -> dict[str, Any]:
    return {kind: _run_document(getattr(runs, kind)) for kind in RUN_KINDS} if runs else {}


def _tallies_document(tallies: Score | Tallies) -> dict[str, Any]:
    return {kind: _tally_document(getattr(tallies, kind)) for kind in KINDS}


def _by_name(sets: dict[str, Tallies]) -> dict[str, Any]:
    return {
        name: _tallies_document(each) | _runs_document(each.runs) for name, each in sets.items()
    }


def _record_document(record: RecordResult) -> dict[str, Any]:
    figures = ("scored_s", "unreadable_share", "reference_burden", "burden", "burden_error")
    matrix = zip(ROWS, record.score.confusion.tolist(), strict=True)
    return {
        **_tallies_document(record.score),
        **_runs_document(record.runs),
        **{figure: getattr(record, figure) for figure in figures},
        "duration_s": record.duration_s,
        "false_grave_events": len(record.false_grave_events_s),
        "confusion": {row: dict(zip(COLUMNS, counts, strict=True)) for row, counts in matrix},
    }


def _set_document(result: SetResult) -> dict[str, Any]:
    osea = result.definition.osea
    return {
        "title": result.definition.title,
        "lead": None if result.definition.name == OWN else result.definition.lead,
        "training_data": result.is_training_data,
        "gross": _record_document(result.pooled),
        "average": {kind: {r: result.average(kind, r) for r in RATIOS} for kind in KINDS},
        "records_without_pvcs": result.records_without_pvcs,
        "false_pvcs_per_hour": result.false_pvcs_per_hour,
        "mean_burden_error": result.mean_burden_error,
        "osea": osea and {name: round(value / 100, 4) for name, value in asdict(osea).items()},
        "notes": list(result.notes),
        "records": {
            name: _record_document(record)
            | {"start_s": record.start_s, "labels": record.labels, "notes": list(record.notes)}
            | {"false_grave_events_s": list(record.false_grave_events_s)}
            for name, record in result.records.items()
        },
    }


def _invariance_document(invariance: Invariance) -> list[dict[str, Any]]:
    return [
        {
            "gain": gain,
            "pvcs": invariance.total(gain),
            "change": invariance.change(gain),
            "moved": invariance.moved(gain),
            "clipped_records": invariance.clipped[gain],
            "records": counts,
        }
        for gain, counts in invariance.pvcs.items()
    ]
