"""The beat network's parameters: the part of its input that follows the window.

This table is the reference. `ect_params.h` and docs/signal-chain.md are checked against it.
"""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Unit = Literal["log2", "share", "correlation", "flag"]


class Param(NamedTuple):
    name: str
    unit: Unit  # log2 is the base-two logarithm of a ratio, and zero where that is unknown
    scale: int  # the int8 value of one unit
    meaning: str


# New rows go at the end, so that a model trained on fewer of them keeps its meaning.
# RR is the mean recent interval; NN is the mean interval between two dominant beats. A likely
# beat is a candidate that passes for one without the network. Mismatch is one less the
# correlation, over 1/16. The sinus beat is the mean of the dominant beats that came on time.
PARAMS = tuple(
    Param(*row)
    for row in (
        ("rr_before", "log2", 64, "interval from the previous candidate, over RR"),
        ("rr_after", "log2", 64, "interval to the next candidate, over RR"),
        ("beat_rr_before", "log2", 64, "interval from the previous likely beat, over RR"),
        ("beat_rr_after", "log2", 64, "interval to the next likely beat, over RR"),
        ("beat_rr_sum", "log2", 64, "those two together, over twice RR"),
        ("rr_change", "log2", 64, "interval before, over the one before it"),
        ("rr_over_nn", "log2", 64, "interval before, over NN"),
        ("mean_rr", "log2", 64, "RR over 800 ms"),
        ("nn_irregularity", "log2", 16, "mean departure of dominant intervals from NN, over 4%"),
        ("edge", "flag", 32, "1 for the last candidate of a stretch, -1 for the first"),
        ("mismatch", "log2", 16, "mismatch with the dominant beat"),
        ("slope_size", "log2", 64, "size of the QRS's slopes, over the dominant beat's"),
        ("amplitude", "log2", 64, "QRS amplitude, over the dominant beat's"),
        ("width", "log2", 64, "QRS width, over the dominant beat's"),
        ("dominant_width", "log2", 64, "the dominant beat's width, over a typical one"),
        ("qrs_distance", "log2", 16, "distance from the dominant QRS, over 1/16 of its amplitude"),
        ("window_distance", "log2", 16, "the same over the whole window"),
        ("dominant_qrs_spread", "log2", 16, "mean qrs_distance of dominant beats"),
        ("dominant_window_spread", "log2", 16, "mean window_distance of dominant beats"),
        ("dominant_mismatch", "log2", 16, "mean mismatch of dominant beats"),
        ("prominence", "log2", 16, "height over 8 times the noise floor"),
        ("dominant_prominence", "log2", 16, "mean prominence of dominant beats"),
        ("is_dominant", "flag", 32, "the beat's template is the dominant one"),
        ("own_mismatch", "log2", 16, "mismatch with its own template"),
        ("own_members", "log2", 16, "beats in its template, over 8"),
        ("own_lateness", "log2", 64, "their mean interval before, over the interval after"),
        ("own_prematurity", "log2", 64, "RR over their mean interval before"),
        ("own_prominence", "log2", 32, "their prominence, over that of dominant beats"),
        ("own_share", "share", 64, "their share of the last 32 beats"),
        ("dominant_share", "share", 64, "the dominant beats' share of the last 32"),
        ("dominant_lateness", "log2", 64, "own_lateness of the dominant template"),
        ("previous_mismatch", "log2", 16, "the previous candidate's mismatch with this one"),
        ("previous_dominant_mismatch", "log2", 16, "its mismatch with the dominant beat"),
        ("previous_height", "log2", 32, "its height, over this one's"),
        ("previous_width", "log2", 64, "its width, over this one's"),
        ("next_mismatch", "log2", 16, "the next candidate's mismatch with this one"),
        ("next_dominant_mismatch", "log2", 16, "its mismatch with the dominant beat"),
        ("next_height", "log2", 32, "its height, over this one's"),
        ("next_width", "log2", 64, "its width, over this one's"),
        ("likely_share", "share", 64, "recent candidates that were likely beats"),
        ("novel_share", "share", 64, "recent candidates that fitted no template"),
        ("extra_share", "share", 64, "recent candidates that displaced no beat"),
        ("dominant_before", "log2", 32, "time since a beat of dominant shape, over NN"),
        ("dominant_after", "log2", 32, "time to the next such beat, over NN"),
        ("compensation", "log2", 64, "those two together, over twice NN: 0 for a full pause"),
        ("coupling_spread", "log2", 16, "spread of its template's coupling intervals, over 18%"),
        ("coupling_error", "log2", 64, "departure of its coupling interval from their mean"),
        ("own_spread", "log2", 16, "its template's window_distance, over 1/8 of its amplitude"),
        ("p_correlation", "correlation", 64, "of its P wave with the sinus beat's"),
        ("p_size", "log2", 16, "size of its P wave, over the sinus beat's"),
        ("sinus_p_correlation", "correlation", 64, "mean p_correlation of sinus beats"),
        ("sinus_p_size", "log2", 16, "their P wave's slopes, over 1/16 of the QRS amplitude"),
        ("onset_mismatch", "log2", 16, "mismatch of its first deflection with the sinus beat's"),
        ("p_departure", "log2", 16, "distance from the sinus P wave, over that of sinus beats"),
        ("onset_departure", "log2", 16, "the same for the first deflection"),
        ("end_departure", "log2", 16, "the same for the rest of the QRS"),
        ("t_departure", "log2", 16, "the same for the T wave"),
        ("rr_over_median", "log2", 128, "interval before, over the median of the last 8"),
        ("rr_after_over_median", "log2", 128, "interval after, over that median"),
        ("rr_over_shortest", "log2", 64, "interval before, over the shortest of the last 8"),
        ("second_rr", "log2", 64, "the interval two earlier, over that median"),
        ("third_rr", "log2", 64, "the interval three earlier, over that median"),
        ("rr_quartiles", "log2", 128, "the sixth shortest of the last 8, over the third"),
        ("nn_jitter", "log2", 16, "lower quartile of dominant intervals' departures, over 2%"),
        ("rate_change", "log2", 64, "RR, over its mean in the last 128 beats"),
        ("atrial_share", "log2", 16, "share of premature beats of dominant shape, over 1/32"),
        ("atrial_coupling", "log2", 64, "interval before, over that of those beats"),
        ("atrial_pause", "log2", 64, "interval after, over that of those beats"),
        ("run_length", "log2", 16, "beats since the last dominant one, up to 16"),
        ("ectopic_rhythm", "flag", 32, "they form a rhythm of their own"),
        ("since_start", "log2", 16, "time since the signal began, over 4 s; at most 0"),
        ("dominant_members", "log2", 16, "beats in the dominant template, over 16; at most 0"),
        ("previous_p_correlation", "correlation", 64, "the previous candidate's p_correlation"),
        ("own_p_correlation", "correlation", 64, "mean p_correlation in its template"),
        ("own_compensation", "log2", 128, "their intervals before and after, over twice NN"),
        ("own_lasting_share", "log2", 16, "their share of the last 256 beats, over 1/16"),
    )
)

PARAM_NAMES = tuple(param.name for param in PARAMS)


def column(features: NDArray[np.int8], name: str) -> NDArray[np.int8]:
    """One parameter from each row of the chain's features."""
    return features[:, PARAM_NAMES.index(name) - len(PARAMS)]
