"""Chooses the channel to analyse: by what the file calls it, then by whether it holds beats."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ectopy.readers import leads
from ectopy.readers.beat_survey import Survey, survey_beats
from ectopy.sensor import MAX_HZ, MIN_HZ
from ectopy.sensor.gaps import Signal

_EXCERPT_PIECES = 3
_PIECE_S = 20
_PIECE_SAMPLES = (10_000, 100_000)  # the least serves where the rate is unknown or wrong
_TIED_SCORES = 0.1
_TIED_SCORES_OF_LEADS = 0.25  # a recorder's first lead is its best, as a rule


@dataclass(frozen=True)
class Channel:
    name: str
    fs: float | None
    excerpt: Callable[[], Signal] = field(repr=False)  # a minute or so of its values
    millivolts_per_unit: float | None = None

    def survey(self) -> Survey:
        usable = self.fs is None or MIN_HZ <= self.fs <= MAX_HZ
        return survey_beats(self.excerpt(), self.fs) if usable else Survey()


def take_excerpt(read: Callable[[int, int], Signal], length: int, fs: float | None) -> Signal:
    """Pieces from all along a signal, since electrodes often take a while to settle."""
    size = round(np.clip(_PIECE_S * (fs or 0), *_PIECE_SAMPLES))
    if length <= _EXCERPT_PIECES * size:
        return read(0, length)
    share = length // _EXCERPT_PIECES
    starts = range((share - size) // 2, length - size, share)
    return np.concatenate([read(start, start + size) for start in starts])


def choose_channel(channels: Sequence[Channel], lead: leads.Lead, notes: list[str]) -> int:
    """A choice that the names do not explain is told in `notes`."""
    names = [channel.name for channel in channels]
    possible = leads.possible_leads(names, lead)
    if len(possible) == 1:
        return possible[0]
    if leads.is_ecg(names[possible[0]]):
        return _choose_among_leads(channels, possible, notes)

    surveys = {index: channels[index].survey() for index in possible}
    if not any(survey.holds_beats for survey in surveys.values()):  # the rate may be wrong
        retried = {index: survey_beats(channels[index].excerpt()) for index in possible}
        surveys |= {index: survey for index, survey in retried.items() if survey.is_clear}
    chosen = _best(surveys, _TIED_SCORES)
    if not surveys[chosen].holds_beats:
        moving = [index for index in possible if surveys[index].score]
        if len(moving) != 1 and not channels[chosen].millivolts_per_unit:
            raise leads.no_ecg_error(names)
    if others := [index for index in possible if index != chosen and surveys[index].is_clear]:
        notes.append(
            f"{len(others) + 1} channels look like ECG, and {names[chosen]} was used; "
            f"--lead {others[0]} chooses the next."
        )
    return chosen


def _choose_among_leads(channels: Sequence[Channel], possible: list[int], notes: list[str]) -> int:
    default = channels[possible[0]]
    survey = default.survey()
    if survey.score >= 1 - _TIED_SCORES_OF_LEADS or (
        survey.holds_beats and leads.is_lead_ii(default.name)
    ):
        return possible[0]
    surveys = {possible[0]: survey} | {index: channels[index].survey() for index in possible[1:]}
    chosen = _best(surveys, _TIED_SCORES_OF_LEADS)
    if chosen == possible[0] or not surveys[chosen].is_clear:
        return possible[0]
    cause = f"{default.name} looked noisy"
    if not survey.holds_beats:
        cause = f"Nothing in a trial of {default.name} was readable"
    names = [channel.name for channel in channels]
    notes.append(f"{cause}, so {names[chosen]} was used, as with {leads.option(names, chosen)}.")
    return chosen


def _best(surveys: dict[int, Survey], tie: float) -> int:
    top = max(survey.score for survey in surveys.values())
    return next(index for index, each in surveys.items() if each.score >= top * (1 - tie))
