import numpy as np
import pytest

from ectopy.analysis import SENSOR_HZ, Analysis
from ectopy.analysis.result import BEAT_DTYPE, EPISODE_DTYPE, STATE_DTYPE, EventKind
from ectopy.databases import Reference
from ectopy.evaluation import episodes
from ectopy.evaluation.episodes import Detection, EpisodeScore, score_episodes

VT, VF = episodes.VENTRICULAR_KINDS


def analysis_with(*rows):
    table = [(a * SENSOR_HZ, b * SENSOR_HZ, (a + 4) * SENSOR_HZ, 0, kind) for a, b, kind in rows]
    no_beats, no_states = np.empty(0, BEAT_DTYPE), np.empty(0, STATE_DTYPE)
    return Analysis(100 * SENSOR_HZ, no_beats, no_states, {}, np.array(table, EPISODE_DTYPE))


def test_any_overlap_finds_an_episode_and_time_is_counted_apart():
    found = [Detection(15, 35, 19), Detection(61, 63, 62), Detection(90, 95, 94)]
    figures = score_episodes([(10, 30), (40, 55), (60, 65)], found, 100, 10).figures()
    assert figures == pytest.approx(
        {
            "episodes": 2,
            "found": 1,
            "episode_sensitivity": 50,
            "episode_predictivity": 100 * 2 / 3,
            "duration_sensitivity": 100 * 17 / 40,
            "duration_predictivity": 100 * 17 / 27,
            "duration_specificity": 100 * 50 / 60,
            "median_delay_s": 9,
        }
    )


def test_scores_add_up_and_an_empty_one_has_no_percentages():
    score = score_episodes([(10, 30)], [Detection(10, 20, 15)], 50)
    assert (EpisodeScore() + score + score).figures()["duration_sensitivity"] == 50
    assert EpisodeScore().figures()["episode_sensitivity"] is None


def test_a_tachycardia_that_turns_into_fibrillation_is_one_detection():
    analysis = analysis_with((10, 20, VT), (20, 30, VF), (50, 60, VT))
    assert episodes.detections(analysis, (VT, VF)) == [(10, 30, 14), (50, 60, 54)]


def test_an_event_is_false_if_the_reference_beats_refute_it():
    times_s = np.r_[0:50, 56:100].astype(float)
    reference = Reference(times_s, np.where((times_s > 10) & (times_s < 15), "V", "N"), 100)
    still = EventKind.STANDSTILL
    analysis = analysis_with((10, 16, VT), (30, 36, VF), (49, 56, still), (70, 75, still))
    assert [each.start_s for each in episodes.false_grave_events(analysis, reference)] == [30, 70]
