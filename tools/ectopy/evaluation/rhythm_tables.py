"""The tables of the sets that have no beat labels."""

from collections.abc import Iterator
from pathlib import PurePath

from ectopy.display.terminal import printable
from ectopy.evaluation.episodes import SHORTEST_EPISODE_S, EpisodeScore
from ectopy.evaluation.rhythms import HandHeldCounts, RhythmResults
from ectopy.evaluation.sets import HAND_HELD, PURE_NOISE, RecordSet
from ectopy.evaluation.table import UNDEFINED, Table, percent

_EPISODE_FIGURES = {
    "Se": "episode_sensitivity",
    "+P": "episode_predictivity",
    "Time Se": "duration_sensitivity",
    "Time +P": "duration_predictivity",
    "Time Sp": "duration_specificity",
    "Delay s": "median_delay_s",
}
_EPISODE_COLUMNS = ["Episodes", "Found", "False", *_EPISODE_FIGURES]
_FINDINGS = {
    "A PVC": "with_pvc",
    "3+ PVCs": "with_three_pvcs",
    "Irregular": "with_irregular",
    "Grave": "with_grave_event",
}
_LABEL_NAMES = {"normal": "Normal", "af": "Atrial fibrillation", "other": "Other", "noisy": "Noisy"}


def episode_record_tables(results: RhythmResults) -> Iterator[Table]:
    for each, scores in results.episodes.items():
        rows = [
            _episode_row(printable(PurePath(record).name), score)
            for record, score in scores.items()
        ]
        title = f"{_title(each, results)}: each record, %"
        yield Table(title, ["Record", *_EPISODE_COLUMNS], rows)


def rhythm_tables(results: RhythmResults, cross_validated: HandHeldCounts) -> Iterator[Table]:
    if results.noise:
        yield Table(
            f"{PURE_NOISE.title}: what is found where there is no heart",
            ["Gain", "Grave events", "Other episodes", "PVCs", "Unread %"],
            [
                [
                    f"{gain:g}",
                    *(str(counts[name]) for name in ("grave_events", "other_episodes", "pvcs")),
                    percent(counts["unreadable_ms"] / counts["ms"]),
                ]
                for gain, counts in results.noise.items()
            ],
        )
    if results.hand_held:
        yield _hand_held_table(_title(HAND_HELD, results), results.hand_held)
    if cross_validated:
        title = f"{HAND_HELD.title}, cross-validated, as recorded in training.json"
        yield _hand_held_table(title, cross_validated)
    if results.episodes:
        gross = {
            _title(each, results): sum(scores.values(), EpisodeScore())
            for each, scores in results.episodes.items()
        }
        if len(gross) > 1:
            gross["Together"] = sum(gross.values(), EpisodeScore())
        yield Table(
            "Ventricular tachycardia, flutter and fibrillation, %",
            ["Set", *_EPISODE_COLUMNS],
            [_episode_row(*each) for each in gross.items()],
            (
                f"Episodes of {SHORTEST_EPISODE_S:g} s or more are counted, and all are timed.",
                "Delay: the median from an onset to its being told.",
            ),
        )


def _title(subject: RecordSet, results: RhythmResults) -> str:
    return subject.title + (" (training data)" if subject.name in results.training_data else "")


def _episode_row(name: str, score: EpisodeScore) -> list[str]:
    figures = map(score.figures().get, _EPISODE_FIGURES.values())
    return [
        name,
        *map(str, (score.episodes, score.found, score.detections - score.true_detections)),
        *(UNDEFINED if figure is None else f"{figure:.1f}" for figure in figures),
    ]


def _hand_held_table(title: str, by_label: HandHeldCounts) -> Table:
    def row(label: str) -> Iterator[str]:
        counts = by_label[label]
        yield _LABEL_NAMES.get(label, printable(label))
        yield str(total := counts["recordings"])
        for name in _FINDINGS.values():
            is_known = name in counts and total
            yield f"{counts[name]} ({counts[name] / total:.1%})" if is_known else UNDEFINED
        yield percent(counts["unreadable_ms"] / counts["ms"] if counts["ms"] else None)

    labels = [label for label in dict.fromkeys([*_LABEL_NAMES, *by_label]) if label in by_label]
    return Table(
        f"{title}: recordings with each finding",
        ["Rhythm", "Of", *_FINDINGS, "Unread %"],
        [list(row(label)) for label in labels],
    )
