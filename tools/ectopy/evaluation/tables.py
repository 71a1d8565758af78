"""An evaluation as tables of text, which the terminal and the HTML page both show."""

from collections.abc import Iterator
from pathlib import PurePath

from ectopy.display.terminal import printable
from ectopy.evaluation.results import Evaluation, Invariance, RecordResult, SetResult
from ectopy.evaluation.rhythm_tables import episode_record_tables, rhythm_tables
from ectopy.evaluation.runs import RunScore
from ectopy.evaluation.scoring import Score
from ectopy.evaluation.sets import INVARIANCE, SETS
from ectopy.evaluation.table import UNDEFINED, Table, percent
from ectopy.evaluation.training_notes import Tallies, TrainingNotes

_FIGURES = {
    "QRS Se": ("qrs", "sensitivity"),
    "QRS +P": ("qrs", "predictivity"),
    "V Se": ("v", "sensitivity"),
    "V +P": ("v", "predictivity"),
    "V F1": ("v", "f1"),
    "S Se": ("s", "sensitivity"),
    "S +P": ("s", "predictivity"),
}


def format_text(evaluation: Evaluation) -> str:
    """The records first, so that the summary is what stays on the screen."""
    shown: set[tuple[str, int]] = set()
    tables = []
    for result in evaluation.sets.values():
        leads = {(record, result.definition.lead) for record in result.records}
        if not leads <= shown:
            tables.append(record_table(result))
        shown |= leads
    tables += episode_record_tables(evaluation.rhythms)
    parts = [*map(str, tables), *map(str, summary_tables(evaluation)), *closing_notes(evaluation)]
    return "\n\n".join(parts)


def summary_tables(evaluation: Evaluation) -> Iterator[Table]:
    results = list(evaluation.sets.values())
    if evaluation.invariance:
        yield _invariance_table(evaluation.invariance)
    if evaluation.training.seeds:
        yield _seed_table(evaluation.training)
    if evaluation.training.cross_validation:
        yield _cross_validation_table(evaluation.training)
    yield from rhythm_tables(evaluation.rhythms, evaluation.training.hand_held)
    if results:
        yield _run_table(results, evaluation.training)
        yield _wearer_table(results)
        yield _average_table(results)
        yield _gross_table(results)


def closing_notes(evaluation: Evaluation) -> Iterator[str]:
    for result in evaluation.sets.values():
        if notes := [*result.notes, *_record_notes(result)]:
            yield "\n".join(f"Note: {printable(note)}" for note in notes)
    for database in dict.fromkeys(evaluation.not_run.values()):
        names = [name for name, missing in evaluation.not_run.items() if missing == database]
        yield f"Not run: {', '.join(names)}. Get their records with `ectopy data fetch {database}`."
    yield f"Model {evaluation.model_hash}: int8, sensor bytes to labels, scored by EC57."


def record_table(result: SetResult) -> Table:
    def row(name: str, record: RecordResult) -> list[str]:
        qrs, v = record.score.qrs, record.score.v
        return [
            name,
            *map(str, (qrs.true + qrs.missed, v.true + v.missed, v.false)),
            *_figures(record.score),
            percent(record.unreadable_share),
            percent(record.reference_burden),
            percent(record.burden_error, "+"),
        ]

    return Table(
        f"{title(result)}: each record, %",
        ["Record", "Beats", "PVCs", "False", *_FIGURES, "Unread", "Burden", "Error"],
        [
            *(row(_short_name(result, name), record) for name, record in result.records.items()),
            row("Gross", result.pooled),
            ["Average", "", "", "", *_averages(result), "", "", ""],
        ],
    )


def title(result: SetResult) -> str:
    return result.definition.title + (" (training data)" if result.is_training_data else "")


def _short_name(result: SetResult, record: str) -> str:
    """Without its folder, where that tells it from the others."""
    name = PurePath(record).name
    is_unique = sum(PurePath(other).name == name for other in result.records) == 1
    return printable(name if is_unique else record)


def _record_notes(result: SetResult) -> Iterator[str]:
    """Each once, with the records that it is about."""
    about: dict[str, list[str]] = {}
    for name, record in result.records.items():
        source = record.labels and PurePath(record.labels).name
        kind = source and source.replace(PurePath(name).stem, "NAME", 1)
        for note in (*([f"Labels from {kind}."] if kind else []), *record.notes):
            about.setdefault(note, []).append(_short_name(result, name))
    for note, names in about.items():
        if len(names) == 1:
            yield f"{names[0]}: {note.replace('NAME', PurePath(names[0]).stem, 1)}"
        else:
            yield f"{names[0]} and {len(names) - 1} more: {note}"


def _run_table(results: list[SetResult], training: TrainingNotes) -> Table:
    def cells(runs: RunScore) -> Iterator[str]:
        for tally in (runs.couplets, runs.runs, runs.short_runs, runs.long_runs):
            yield str(tally.found + tally.missed)
            yield from map(percent, (tally.sensitivity, tally.predictivity))

    rows = [[title(result), *cells(result.pooled.runs)] for result in results]
    rows += [
        [f"{_set_title(name)}, cross-validated", *cells(tallies.runs)]
        for name, tallies in training.cross_validation.items()
        if tallies.runs
    ]
    return Table(
        "Couplets and runs of PVCs: their number in the reference, and %",
        [
            "Set",
            "Couplets",
            "Se",
            "+P",
            "Runs",
            "Se",
            "+P",
            "Short",
            "Se",
            "+P",
            "Long",
            "Se",
            "+P",
        ],
        rows,
        ("A short run has three to five beats, and a long one more.",),
    )


def _gross_table(results: list[SetResult]) -> Table:
    rows = []
    for result in results:
        rows.append([title(result), *_figures(result.gross)])
        if osea := result.definition.osea:
            qrs = osea.qrs_sensitivity, osea.qrs_predictivity
            v = osea.v_sensitivity, osea.v_predictivity, osea.v_f1
            rows.append(["  OSEA", *(f"{figure:.2f}" for figure in (*qrs, *v)), "", ""])
    notes = [result.definition.note for result in results if result.definition.note]
    if any(result.definition.osea for result in results):
        notes.append("OSEA 2.0 is the open peer. It was developed on MIT-BIH, DS2 included.")
    return Table("Gross: beats pooled, %", ["Set", *_FIGURES], rows, tuple(dict.fromkeys(notes)))


def _average_table(results: list[SetResult]) -> Table:
    rows = [[title(result), *_averages(result)] for result in results]
    return Table("Average: the mean over records, %", ["Set", *_FIGURES], rows)


def _wearer_table(results: list[SetResult]) -> Table:
    def row(result: SetResult) -> list[str]:
        rate, worst = result.false_pvcs_per_hour, result.worst_burden_record
        return [
            title(result),
            UNDEFINED if rate is None else f"{rate:.1f} ({len(result.records_without_pvcs)})",
            f"{len(result.pooled.false_grave_events_s)} in {result.pooled.duration_s / 3600:.1f} h",
            percent(result.pooled.unreadable_share),
            percent(result.mean_burden_error),
            f"{percent(result.records[worst].burden_error, '+')} ({_short_name(result, worst)})",
        ]

    return Table(
        "False alarms, unreadable time and PVC burden",
        ["Set", "False/h", "False grave", "Unread %", "Burden error", "Worst (record)"],
        [row(result) for result in results],
        (
            "False/h: false PVCs an hour, on the records without PVCs (their number).",
            "False grave: tachycardias, fibrillations and standstills that the labels refute.",
            "Burden error: the mean absolute error over records, in percentage points.",
        ),
    )


def _invariance_table(invariance: Invariance) -> Table:
    return Table(
        f"Sign and gain: PVCs in the whole of {INVARIANCE.title}",
        ["Gain", "PVCs", "Change %", "Moved %", "Clipped records"],
        [
            [
                f"{gain:g}",
                str(invariance.total(gain)),
                percent(invariance.change(gain), "+"),
                percent(invariance.moved(gain)),
                str(len(invariance.clipped[gain])),
            ]
            for gain in invariance.pvcs
        ],
        ("Moved: each record's change, added up without its sign.",),
    )


def _cross_validation_table(training: TrainingNotes) -> Table:
    return Table(
        "Cross-validation by patient, as recorded in training.json, %",
        ["Set", *_FIGURES],
        [[_set_title(name), *_figures(each)] for name, each in training.cross_validation.items()],
    )


def _seed_table(training: TrainingNotes) -> Table:
    rows = []
    for name in dict.fromkeys(name for sets in training.seeds.values() for name in sets):
        runs = {seed: sets[name] for seed, sets in training.seeds.items() if name in sets}
        for seed, tallies in runs.items():
            mark = " (this model)" if seed == training.seed else ""
            rows.append([f"{_set_title(name)}, seed {printable(seed)}{mark}", *_figures(tallies)])
        columns = zip(*map(_fractions, runs.values()), strict=True)
        defined = ([figure for figure in column if figure is not None] for column in columns)
        rows.append(["  range", *(percent(max(c) - min(c) if c else None) for c in defined)])
    return Table("Seeds, as recorded in training.json, %", ["Set", *_FIGURES], rows)


def _set_title(name: str) -> str:
    base = name.removesuffix("-other-lead")
    known = next((each.title for each in SETS if each.name == base), printable(base))
    return known if base == name else f"{known}, other lead"


def _fractions(score: Score | Tallies) -> list[float | None]:
    return [getattr(getattr(score, kind), ratio) for kind, ratio in _FIGURES.values()]


def _figures(score: Score | Tallies) -> list[str]:
    return [percent(fraction) for fraction in _fractions(score)]


def _averages(result: SetResult) -> list[str]:
    return [percent(result.average(*figure)) for figure in _FIGURES.values()]
