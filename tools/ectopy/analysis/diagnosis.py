"""Says why an analysis found little, and whether the sampling rate is believable."""

import math

import numpy as np

from ectopy.analysis.result import GRAVE_EVENT_KINDS, Analysis, SignalState
from ectopy.readers import Recording, leads
from ectopy.readers.beat_survey import Survey, survey_beats
from ectopy.readers.recording import RateSource

_LITTLE = 0.5  # of the time
_FEW_BEATS_A_MINUTE = 15
_SETTLING_S = 5.0
_CLIPPED = 0.2  # of the samples
# Of the likeliest rate to the true one. About one ECG in a hundred lies outside.
_BELIEVABLE = (0.58, 1.8)
_COMMON_HZ = (100, 125, 130, 200, 250, 300, 360, 500, 1000, 2000, 4000, 8000)
_QRS_PER_STEEP_PART = 2.0  # which makes the median width 85 ms


def diagnose(recording: Recording, analysis: Analysis) -> list[str]:
    """Notes to add to the reader's own."""
    readable_s = analysis.duration_s - analysis.unreadable_s
    labelled = len(analysis.beats) - analysis.count("Q")
    explained = np.isin(analysis.episodes["kind"], GRAVE_EVENT_KINDS).any()
    few_beats = labelled < max(_FEW_BEATS_A_MINUTE * readable_s / 60, 1)
    if readable_s >= _LITTLE * analysis.duration_s and (explained or not few_beats):
        checked = recording.rate_source is not RateSource.FILE
        return [note] if checked and (note := _check_rate(recording)) else []

    finding = f"Nothing in {recording.lead} was readable."
    if labelled and few_beats:
        finding = f"Few beats were found in {recording.lead}."
    elif labelled:
        finding = f"Only {readable_s / analysis.duration_s:.0%} of {recording.lead} was readable."
    causes = [_check_rate(recording), _suggest_lead(recording)]
    return [
        " ".join([finding, *(list(filter(None, causes)) or [_other_cause(recording, analysis)])])
    ]


def _check_rate(recording: Recording) -> str | None:
    if recording.channel is None:
        return None

    def is_believable(survey: Survey) -> bool:
        return _BELIEVABLE[0] < survey.likeliest_hz / recording.fs < _BELIEVABLE[1]

    values = recording.channel.excerpt()
    if (survey := survey_beats(values, recording.fs)).is_clear and is_believable(survey):
        return None
    if not (survey := survey_beats(values)).is_clear or is_believable(survey):
        return None
    bpm = 60 * recording.fs / survey.interval
    width_ms = round(1000 * _QRS_PER_STEEP_PART * survey.qrs_width / recording.fs, -1)
    implied = f"At {recording.fs:g} Hz it has {bpm:.0f} beats a minute, some {width_ms:.0f} ms wide"
    way = "low" if survey.likeliest_hz > recording.fs else "high"
    better = min(_COMMON_HZ, key=lambda hz: abs(math.log(hz / survey.likeliest_hz)))
    if recording.rate_source is RateSource.FILE:
        return f"{implied}, so the file's rate may be too {way}; about {better} Hz would fit."
    rate = "--fs" if recording.rate_source is RateSource.GIVEN else "the assumed rate"
    return f"{implied}, so {rate} may be too {way}; look it up, or try about --fs {better}."


def _suggest_lead(recording: Recording) -> str | None:
    names = [channel.name for channel in recording.channels]
    surveys = {
        index: channel.survey()
        for index, channel in enumerate(recording.channels)
        if channel is not recording.channel
    }
    clear = [index for index, survey in surveys.items() if survey.is_clear]
    if not clear:
        return None
    best = max(clear, key=lambda index: (leads.is_ecg(names[index]), surveys[index].score))
    return f"{names[best]} seems to hold beats: try {leads.option(names, best)}."


def _other_cause(recording: Recording, analysis: Analysis) -> str:
    if analysis.duration_s < _SETTLING_S:
        return f"It lasts only {analysis.duration_s:.1f} s; record for half a minute or more."
    spans = analysis.unreadable_spans_s
    absent_s = sum(end - start for start, end, state in spans if state is not SignalState.NOISY)
    values = recording.channel.excerpt() if recording.channel else np.empty(0)
    values = values[np.isfinite(values)]
    if len(values) and values.min() == values.max():
        return "It is a flat line; check the electrodes and their wires."
    if len(values) and np.isin(values, [values.min(), values.max()]).mean() > _CLIPPED:
        return "It often stays at the end of its range; check the electrodes, or lower the gain."
    if absent_s > analysis.unreadable_s / 2:
        return "For much of the time samples are missing, or the electrodes are off."
    cures = ["check the electrodes' contact"]
    if len(recording.channels) > 1:
        cures.append("try another --lead")
    if recording.rate_source is not RateSource.FILE:
        cures.append("try another --fs")
    return f"It may be too noisy, or no ECG; {', or '.join(cures)}."
