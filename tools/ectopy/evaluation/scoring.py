"""Beat-by-beat scoring by ANSI/AAMI EC57, as WFDB's `bxb` applies it. See docs/data.md."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from statistics import fmean

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ectopy.analysis import LABELS
from ectopy.databases import AAMI_CLASSES, Reference
from ectopy.labels.matching import MATCH_WINDOW_S

LEARNING_PERIOD_S = 300.0

# The confusion matrix. "O" is no beat: its row holds false detections, its column missed beats.
ROWS = AAMI_CLASSES + "O"
COLUMNS = LABELS + "O"
UNPAIRED = -1

# A common multiple of 128, 360 and 512 Hz, so that ties and the window's edge are exact.
_TICK_HZ = 23_040
MATCH_TICKS = round(MATCH_WINDOW_S * _TICK_HZ)
_NEVER = 1 << 60


@dataclass(frozen=True)
class Tally:
    """Counts for one class. A ratio is a fraction, or None when its denominator is zero."""

    true: int
    missed: int
    false: int

    @property
    def sensitivity(self) -> float | None:
        return ratio(self.true, self.true + self.missed)

    @property
    def predictivity(self) -> float | None:
        return ratio(self.true, self.true + self.false)

    @property
    def f1(self) -> float | None:
        return ratio(2 * self.true, 2 * self.true + self.missed + self.false)


@dataclass(frozen=True, eq=False)
class Score:
    """The confusion matrix of one record, or of several pooled."""

    confusion: NDArray[np.int64]  # ROWS (reference) by COLUMNS (detected)

    def cells(self, rows: str, columns: str) -> int:
        """The beats whose reference class is in `rows` and whose label is in `columns`."""
        block = np.ix_([ROWS.index(r) for r in rows], [COLUMNS.index(c) for c in columns])
        return int(self.confusion[block].sum())

    @property
    def qrs(self) -> Tally:
        found = self.cells(AAMI_CLASSES, LABELS)
        return Tally(found, self.cells(AAMI_CLASSES, "O"), self.cells("O", LABELS))

    @property
    def v(self) -> Tally:
        """A fusion or unknown beat that is called V counts neither way."""
        return Tally(self.cells("V", "V"), self.cells("V", "NSQO"), self.cells("NSO", "V"))

    @property
    def s(self) -> Tally:
        """An unknown beat that is called S counts neither way."""
        return Tally(self.cells("S", "S"), self.cells("S", "NVQO"), self.cells("NVFO", "S"))

    def tallies(self) -> dict[str, dict[str, int]]:
        """The counts, as they are stored in JSON."""
        return {"qrs": asdict(self.qrs), "v": asdict(self.v), "s": asdict(self.s)}


@dataclass(frozen=True, eq=False)
class Pairing:
    """One entry for each scored event, in time order. It does not depend on the labels."""

    reference_index: NDArray[np.intp]  # UNPAIRED for a false detection
    detection_index: NDArray[np.intp]  # UNPAIRED for a missed beat
    classes: NDArray[np.str_]  # the reference's, of ROWS

    def score(self, labels: ArrayLike) -> Score:
        """`labels` holds one of N, S, V and Q for each detection, scored or not."""
        columns = np.append(_positions(labels, LABELS), COLUMNS.index("O"))[self.detection_index]
        cells = _positions(self.classes, ROWS) * len(COLUMNS) + columns
        counts = np.bincount(cells, minlength=len(ROWS) * len(COLUMNS)).astype(np.int64)
        return Score(counts.reshape(len(ROWS), len(COLUMNS)))


def scoring_start_s(reference: Reference) -> float:
    """After EC57's learning period, unless less than as much again would be left to score."""
    return LEARNING_PERIOD_S if round(reference.duration_s) >= 2 * LEARNING_PERIOD_S else 0.0


def pair_beats(
    reference: Reference, times_s: ArrayLike, *, start_s: float = LEARNING_PERIOD_S
) -> Pairing:
    """Pairs detections with reference beats, from `start_s` to the record's end."""
    detected_s = np.asarray(times_s, np.float64)
    if not np.all(np.isfinite(detected_s)) or np.any(np.diff(detected_s) < 0):
        raise ValueError("detection times must be finite and in order")
    pairs = _walk(
        to_ticks(reference.times_s),
        to_ticks(detected_s),
        round(start_s * _TICK_HZ),
        round(reference.duration_s * _TICK_HZ),
    )
    beats, detections = np.array(pairs, np.intp).reshape(-1, 2).T
    counted = beats != UNPAIRED
    counted[~counted] = ~reference.in_flutter(detected_s[detections[~counted]])
    beats, detections = beats[counted], detections[counted]
    return Pairing(beats, detections, np.append(reference.classes, "O")[beats])


def score_beats(
    reference: Reference,
    times_s: ArrayLike,
    labels: ArrayLike,
    *,
    start_s: float = LEARNING_PERIOD_S,
) -> Score:
    if np.shape(times_s) != np.shape(labels):
        raise ValueError("there must be one label for each detection")
    return pair_beats(reference, times_s, start_s=start_s).score(labels)


def pool(scores: Iterable[Score]) -> Score:
    """EC57's "gross" statistics, in which every beat weighs the same."""
    empty = np.zeros((len(ROWS), len(COLUMNS)), np.int64)
    return Score(sum((score.confusion for score in scores), empty))


def average(figures: Iterable[float | None]) -> float | None:
    """EC57's "average" statistics: the mean over the records for which a figure is defined."""
    defined = [figure for figure in figures if figure is not None]
    return fmean(defined) if defined else None


def _walk(beats: list[int], detections: list[int], start: int, end: int) -> list[tuple[int, int]]:
    """Merges the two series. The earlier head pairs with the later, or else stays unpaired."""
    beat = int(np.searchsorted(beats, start))
    detection = int(np.searchsorted(detections, start))
    beats = [*beats, _NEVER, _NEVER, _NEVER]
    detections = [*detections, _NEVER, _NEVER, _NEVER]
    pairs = []

    # A beat and its detection can lie on opposite sides of the start.
    first, near, after = beats[beat], detections[detection], detections[detection + 1]
    lead_in = first - detections[detection - 1] if detection else _NEVER
    if lead_in <= MATCH_TICKS and lead_in < abs(first - near):
        pairs.append((beat, detection - 1))
        beat += 1
    elif near - start <= MATCH_TICKS and abs(first - after) < abs(first - near):
        detection += 1

    while True:
        at_beat, at_detection = beats[beat], detections[detection]
        if at_beat > end and at_detection > end:
            return pairs
        gap = abs(at_beat - at_detection)
        detection_leads = at_detection < at_beat
        next_beat, next_detection = beats[beat + 1], detections[detection + 1]
        rival_gap = abs(at_beat - next_detection if detection_leads else at_detection - next_beat)
        # A closer rival wins, unless it is closer still to a partner of its own.
        if gap <= MATCH_TICKS and (gap < rival_gap or abs(next_beat - next_detection) < rival_gap):
            pairs.append((beat, detection))
            beat += 1
            detection += 1
        elif detection_leads:
            pairs.append((UNPAIRED, detection))
            detection += 1
        else:
            pairs.append((beat, UNPAIRED))
            beat += 1


def to_ticks(times_s: ArrayLike) -> list[int]:
    ticks: list[int] = np.rint(np.multiply(times_s, _TICK_HZ)).astype(np.int64).tolist()
    return ticks


def _positions(letters: ArrayLike, alphabet: str) -> NDArray[np.intp]:
    matches = np.asarray(letters, np.str_)[:, np.newaxis] == np.array(list(alphabet))
    if not matches.any(axis=1).all():
        raise ValueError(f"a label is not one of {', '.join(alphabet)}")
    positions: NDArray[np.intp] = matches.argmax(axis=1)
    return positions


def ratio(part: int, whole: int) -> float | None:
    return part / whole if whole else None
