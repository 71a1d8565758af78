#include "ect_standstill.h"

#include "ect_fixed.h"
#include "ect_small.h"

enum {
    /* With the time that a QRS complex needs to show in the envelope. */
    STANDSTILL = ECT_MS_TO_SAMPLES(4000 + 100),
    /* An amplifier shows nothing while it recovers from a jolt: mostly, and at the longest. */
    RECOVERY = ECT_MS_TO_SAMPLES(6000),
    LONGEST_RECOVERY = ECT_MS_TO_SAMPLES(10000),
    JOLT_REACH = ECT_MS_TO_SAMPLES(1500),
    /* Noise passes for beats now and then, so quiet counts only soon after a row of clear ones. */
    CLEAR_BEATS = 4,
    CLEAR_LOG = ECT_OCTAVE * 9 / 4,
    SMALLEST_AMPLITUDE = 100,
    CLEAR_REACH = ECT_MS_TO_SAMPLES(60000),
    T_WAVE_REACH = ECT_MS_TO_SAMPLES(700),
    LONGEST_LEAD_IN = ECT_MS_TO_SAMPLES(2500), /* from the last beat to the quiet */
    LONGEST_DISTURBANCE = ECT_MS_TO_SAMPLES(3500),
    SHORTEST_QUIET = ECT_MS_TO_SAMPLES(1500),
    RIPPLE_REACH = ECT_MS_TO_SAMPLES(250), /* from one check to the next */
    QRS_REACH = ECT_MS_TO_TICKS(90),
    FEWEST_KNOWN_BEATS = 4,
    QUIET_DIVISOR = 4, /* a P wave's envelope is about a tenth of the QRS's */
    PROMINENT_LOG = ECT_OCTAVE * 9 / 4,
    BLUNTER_LOG = ECT_OCTAVE / 3,
};

static int32_t amplitude(const ect_trace_t *trace, const ect_peak_t *peak)
{
    int32_t low = INT16_MAX;
    int32_t high = INT16_MIN;
    for (uint32_t i = 0; i <= 2 * QRS_REACH; i++) {
        int32_t point = ect_trace_at(trace, peak->tick - QRS_REACH + i);
        low = ect_min(low, point);
        high = ect_max(high, point);
    }
    return high - low;
}

static int32_t bluntness_log(const ect_peak_t *peak)
{
    return ect_log(peak->height) - ect_log(peak->sharpness);
}

/* A QRS complex that has shrunk is still sharp, and a wide one with gentle slopes is still tall. */
static bool may_be_qrs(const ect_standstill_t *detector, const ect_chain_t *chain,
                       const ect_candidate_t *candidate)
{
    const ect_peak_t *peak = &candidate->peak;
    return peak->height >= detector->quiet_level ||
           (candidate->prominence_log >= PROMINENT_LOG &&
            (bluntness_log(peak) < detector->bluntness_log + BLUNTER_LOG ||
             3 * amplitude(&chain->trace, peak) > detector->amplitude));
}

bool ect_standstill_is_ripple(const ect_standstill_t *detector, const ect_chain_t *chain,
                              const ect_candidate_t *candidate, uint64_t sample)
{
    return sample < detector->quiet_until + RIPPLE_REACH && !may_be_qrs(detector, chain, candidate);
}

static int32_t follow_smaller(int32_t mean, int32_t value, bool first)
{
    return ect_follow(mean, ect_min(value, first ? value : 2 * mean),
                      first ? 1 : (value < mean ? 3 : 12));
}

void ect_standstill_add_beat(ect_standstill_t *detector, ect_episodes_t *episodes,
                             const ect_chain_t *chain, const ect_candidate_t *candidate,
                             uint64_t sample, ect_label_t label)
{
    const ect_peak_t *peak = &candidate->peak;
    if (ect_standstill_is_ongoing(episodes)) {
        ect_episodes_end(episodes, ECT_TRACK_ARREST, sample);
    }
    detector->last_beat = sample;
    bool clear = label != ECT_LABEL_Q && candidate->prominence_log >= CLEAR_LOG;
    detector->clear_in_a_row =
        (uint8_t)(clear ? ect_min(detector->clear_in_a_row + 1, CLEAR_BEATS) : 0);
    if (detector->clear_in_a_row == CLEAR_BEATS && detector->amplitude >= SMALLEST_AMPLITUDE) {
        detector->last_clear = sample;
    }
    if (label == ECT_LABEL_Q) {
        return;
    }
    bool first = !detector->known_beats;
    detector->known_beats += detector->known_beats < FEWEST_KNOWN_BEATS;
    detector->height = follow_smaller(detector->height, peak->height, first);
    detector->amplitude =
        follow_smaller(detector->amplitude, amplitude(&chain->trace, peak), first);
    detector->bluntness_log =
        ect_follow(detector->bluntness_log, bluntness_log(peak), first ? 1 : 4);
    if (detector->known_beats == FEWEST_KNOWN_BEATS) {
        detector->quiet_level = detector->height / QUIET_DIVISOR;
    }
}

static bool awaits_a_beat(const ect_standstill_t *detector, const ect_chain_t *chain)
{
    for (int i = 0; i < chain->described; i++) {
        if (may_be_qrs(detector, chain, &chain->queue[i])) {
            return true;
        }
    }
    return false;
}

void ect_standstill_check(ect_standstill_t *detector, ect_episodes_t *episodes,
                          const ect_chain_t *chain, uint64_t now)
{
    if (detector->last_obscured < detector->last_activity + JOLT_REACH) {
        detector->last_jolt = detector->last_obscured;
    }
    if (now - detector->last_activity > SHORTEST_QUIET) {
        detector->quiet_until = now;
    } else {
        if (ect_standstill_is_ongoing(episodes) &&
            now - detector->quiet_until > LONGEST_DISTURBANCE) {
            ect_episodes_end(episodes, ECT_TRACK_ARREST, detector->quiet_until);
        }
        return;
    }
    uint64_t beat = detector->last_beat;
    uint64_t onset = detector->last_activity > beat + T_WAVE_REACH ? detector->last_activity : beat;
    if (now - onset < STANDSTILL || ect_episodes_has(episodes, ECT_EVENT_STANDSTILL) ||
        !detector->last_clear || onset > detector->last_clear + CLEAR_REACH ||
        awaits_a_beat(detector, chain)) {
        return;
    }
    /* An electrode that comes loose makes noise or overloads the amplifier first. */
    bool follows_beats = onset - beat < LONGEST_LEAD_IN && detector->last_clipped <= beat;
    bool jolted = detector->last_jolt > beat;
    follows_beats &= !jolted || now - detector->last_jolt >= LONGEST_RECOVERY;
    bool told = ect_episodes_has(episodes, ECT_EVENT_NO_BEATS_SEEN);
    if (follows_beats && now - detector->last_obscured >= STANDSTILL - T_WAVE_REACH) {
        ect_episodes_begin(episodes, ECT_EVENT_STANDSTILL, told ? now - STANDSTILL : beat, now, 0);
    } else if (!told && detector->was_clear && now - detector->last_clipped >= STANDSTILL &&
               ((onset == beat && !jolted) || now - onset >= RECOVERY)) {
        ect_episodes_begin(episodes, ECT_EVENT_NO_BEATS_SEEN, onset, now, 0);
    }
}

void ect_standstill_end(ect_standstill_t *detector, ect_episodes_t *episodes, uint64_t now)
{
    if (ect_standstill_is_ongoing(episodes)) {
        ect_episodes_end(episodes, ECT_TRACK_ARREST, now);
    }
    *detector = (ect_standstill_t){.last_activity = now};
}
