#include "ect_analyzer_private.h"

#include "ect_fixed.h"
#include "ect_small.h"

enum {
    STATUS_WAIT = ECT_MS_TO_SAMPLES(2060), /* a loss may take a status frame with it */
    BEAT_MARGIN = ECT_MS_TO_SAMPLES(150),  /* a change of state lies this far before its beat */
    T_WAVE_REACH = ECT_MS_TO_SAMPLES(600),
    FIRST_BEAT_WAIT = ECT_MS_TO_SAMPLES(4500),
    /* Without a beat, on a signal that is neither quiet nor in fibrillation. */
    LONGEST_SILENCE = ECT_MS_TO_SAMPLES(12000),
    TRACE_S = ECT_TRACE_TICKS / ECT_TRACE_HZ,
    PACED_BEATS = 6,    /* in a row: noise has spikes too */
    UNPACED_BEATS = 60, /* end a paced episode: a pacemaker on demand comes and goes */
    FAMILIAR_BEATS = 4,
    SHARE_SPAN = 64,
    /* Noise passes for beats now and then, so what is made of beats needs a clear signal. */
    CLEAR_SHARE = ECT_SHARE_ALL / 10,
    NOISY_SHARE = ECT_SHARE_ALL * 2 / 5,
    FORGOTTEN = 300 * ECT_SENSOR_HZ,
};

void ect_analyzer_end_beats(ect_analyzer_t *analyzer)
{
    ect_episodes_t *episodes = &analyzer->episodes;
    ect_irregular_end(&analyzer->irregular, episodes, analyzer->now);
    ect_episodes_end(episodes, ECT_TRACK_PACED, episodes->tracks[ECT_TRACK_PACED].end_sample);
}

static void deliver_beat(ect_analyzer_t *analyzer, const ect_queued_t *event)
{
    const ect_analyzer_config_t *config = &analyzer->config;
    ect_beat_t beat = {event->sample, event->rr_ms, event->value};
    if (beat.sample - analyzer->irregular.last_beat > LONGEST_SILENCE) {
        ect_irregular_end(&analyzer->irregular, &analyzer->episodes, analyzer->now);
    }
    if (beat.label == ECT_LABEL_S && ect_episodes_has(&analyzer->episodes, ECT_EVENT_IRREGULAR)) {
        beat.label = ECT_LABEL_N;
    }
    analyzer->counters.beats++;
    if (config->on_beat) {
        config->on_beat(config->context, &beat);
    }
    analyzer->irregular.is_clear = analyzer->unlabelled_share < CLEAR_SHARE;
    analyzer->irregular.in_noise = analyzer->unlabelled_share > NOISY_SHARE;
    ect_irregular_add(&analyzer->irregular, &analyzer->episodes, &beat, event->p_match,
                      analyzer->now);
}

void ect_analyzer_deliver(ect_analyzer_t *analyzer)
{
    const ect_analyzer_config_t *config = &analyzer->config;
    bool watching = analyzer->running && analyzer->cadence.started &&
                    analyzer->now - analyzer->last_status <= STATUS_WAIT;
    uint64_t checked = watching ? analyzer->last_status : UINT64_MAX;
    ect_queued_t event;
    while (ect_beat_queue_next(&analyzer->queue, analyzer->now, checked, &event)) {
        if (event.is_beat) {
            deliver_beat(analyzer, &event);
        } else if (config->on_state) {
            config->on_state(config->context, event.sample, (ect_signal_state_t)event.value);
        }
    }
}

void ect_analyzer_change_state(ect_analyzer_t *analyzer, uint64_t sample, ect_signal_state_t state)
{
    ect_beat_queue_add_state(&analyzer->queue, sample, state);
    ect_analyzer_deliver(analyzer);
    if (analyzer->irregular.count &&
        analyzer->now - analyzer->irregular.last_beat > LONGEST_SILENCE) {
        ect_analyzer_end_beats(analyzer);
    }
}

/* Unreadable time begins after the last beat, or the last episode that explained the signal. */
static uint64_t explained_until(const ect_analyzer_t *analyzer)
{
    const ect_episode_t *episode = &analyzer->episodes.tracks[ECT_TRACK_ARREST];
    bool is_later =
        episode->kind != ECT_EVENT_NO_BEATS_SEEN && episode->end_sample > analyzer->last_beat;
    return is_later ? episode->end_sample : analyzer->last_beat;
}

static void follow_pacing(ect_analyzer_t *analyzer, uint64_t sample, bool paced)
{
    ect_episode_t *episode = &analyzer->episodes.tracks[ECT_TRACK_PACED];
    if (paced) {
        if (!episode->ongoing) {
            if (++analyzer->paced_beats < PACED_BEATS) {
                return;
            }
            analyzer->unpaced_beats = 0;
            ect_episodes_begin(&analyzer->episodes, ECT_EVENT_PACED, sample, analyzer->now, 0);
        }
        episode->beats += analyzer->unpaced_beats + 1u;
        episode->end_sample = sample;
        analyzer->unpaced_beats = 0;
    } else if (episode->ongoing && ++analyzer->unpaced_beats == UNPACED_BEATS) {
        ect_episodes_end(&analyzer->episodes, ECT_TRACK_PACED, episode->end_sample);
    }
    analyzer->paced_beats = 0;
}

static void add_beat(ect_analyzer_t *analyzer, uint64_t sample, const ect_verdict_t *verdict)
{
    const ect_ready_t *ready = &analyzer->input.ready;
    /* Until the dominant beat is known for sure, an unknown interval keeps two V from making a
     * couplet or a run. */
    bool is_v = verdict->label == ECT_LABEL_V;
    ect_queued_t beat = {.sample = sample,
                         .value = (uint8_t)verdict->label,
                         .usual_shape = ready->usual_shape,
                         .may_hide_beats = analyzer->last_blind > analyzer->last_beat,
                         .unknown_interval =
                             analyzer->beats_withheld || (is_v && analyzer->after_provisional_v)};
    if (verdict->label == ECT_LABEL_N || verdict->label == ECT_LABEL_S) {
        beat.p_match = ect_irregular_match_p_wave(&analyzer->irregular, ready);
    }
    if (verdict->label != ECT_LABEL_Q) {
        analyzer->standstill.was_clear = analyzer->unlabelled_share < CLEAR_SHARE;
    }
    ect_standstill_add_beat(&analyzer->standstill, &analyzer->episodes, &analyzer->chain,
                            &ready->candidate, sample, verdict->label);
    follow_pacing(analyzer, sample,
                  verdict->paced && !verdict->is_noise &&
                      analyzer->unlabelled_share < NOISY_SHARE / 2);
    ect_beat_queue_add_beat(&analyzer->queue, beat);
    analyzer->last_beat = sample;
    analyzer->beats_withheld = false;
    analyzer->after_provisional_v = is_v && verdict->provisional;
}

static ect_verdict_t classify(ect_analyzer_t *analyzer, uint64_t sample)
{
    const ect_analyzer_config_t *config = &analyzer->config;
    const ect_ready_t *ready = &analyzer->input.ready;
    int8_t logits[ECT_CLASS_COUNT];
    bool classified = config->classify &&
                      config->classify(config->context, sample, &ready->features, logits) == 0;
    analyzer->counters.candidates++;
    analyzer->classifier.irregular = ect_episodes_has(&analyzer->episodes, ECT_EVENT_IRREGULAR);
    return ect_classify_candidate(&analyzer->classifier, ready, classified ? logits : NULL,
                                  config->logit_scale_q16);
}

static void take_candidate(ect_analyzer_t *analyzer)
{
    const ect_ready_t *ready = &analyzer->input.ready;
    const ect_candidate_t *candidate = &ready->candidate;
    ect_episodes_t *episodes = &analyzer->episodes;
    int32_t age = ready->age_samples + analyzer->tick_fill + 1;
    uint64_t sample = ect_analyzer_ago(analyzer, age);
    bool was_readable = analyzer->classifier.readable;
    ect_verdict_t verdict = classify(analyzer, sample);
    ect_rhythm_history_add(&analyzer->history, candidate);
    if (!ect_ventricular_is_ongoing(episodes) &&
        ect_standstill_is_ripple(&analyzer->standstill, &analyzer->chain, candidate, sample)) {
        return;
    }
    const ect_episode_t *arrest = &episodes->tracks[ECT_TRACK_ARREST];
    if (ect_standstill_is_ongoing(episodes) && sample + ECT_SENSOR_HZ / 2 < arrest->told_sample) {
        return; /* found by searching back into the quiet */
    }
    if (sample > analyzer->standstill.last_activity) {
        analyzer->standstill.last_activity = sample;
    }

    analyzer->unlabelled_share = ect_follow(
        analyzer->unlabelled_share, (verdict.label == ECT_LABEL_Q) * ECT_SHARE_ALL, SHARE_SPAN);

    bool familiar = candidate->near_dominant && analyzer->history.reference_beats >= FAMILIAR_BEATS;
    if (ect_ventricular_add(&analyzer->ventricular, episodes, sample, verdict.label, familiar)) {
        verdict.is_beat = ect_episodes_has(episodes, ECT_EVENT_VENTRICULAR_TACHYCARDIA);
        verdict.label = ECT_LABEL_V;
        verdict.is_noise = false;
        verdict.provisional = false;
        analyzer->beats_withheld |= !verdict.is_beat;
    }
    if (!verdict.is_noise) {
        ect_beat_queue_add_state(&analyzer->queue, ect_analyzer_ago(analyzer, age + BEAT_MARGIN),
                                 ECT_SIGNAL_READABLE);
    } else if (analyzer->ventricular.evidence) {
        /* What looks like noise may be the onset of an episode: wait for the rhythm network. */
        verdict.is_beat = false;
        analyzer->beats_withheld = true;
    } else if (was_readable || verdict.is_beat || analyzer->beats_withheld ||
               analyzer->queue.state != ECT_SIGNAL_READABLE) {
        if (verdict.is_beat || !ect_episodes_has(episodes, ECT_EVENT_STANDSTILL)) {
            uint64_t since = explained_until(analyzer) + BEAT_MARGIN;
            since = ect_episodes_has(episodes, ECT_EVENT_STANDSTILL) ? sample : since;
            ect_beat_queue_add_state(&analyzer->queue, since < sample ? since : sample,
                                     ECT_SIGNAL_NOISY);
        }
    }
    if (verdict.is_beat) {
        add_beat(analyzer, sample, &verdict);
    } else if (!verdict.is_ripple && sample > analyzer->last_beat + T_WAVE_REACH &&
               sample > analyzer->last_blind) {
        analyzer->last_blind = sample; /* it may have been a beat in noise, or have hidden one */
    }
    ect_analyzer_deliver(analyzer);
}

void ect_analyzer_take_candidates(ect_analyzer_t *analyzer)
{
    while (ect_chain_has_ready(&analyzer->chain)) {
        ect_chain_take(&analyzer->chain, &analyzer->input.ready);
        take_candidate(analyzer);
        /* Neither an episode's waves nor a standstill's P waves may become dominant. A slower
         * rhythm is left to the chain, since it may be the old one through moved electrodes. */
        const ect_episodes_t *episodes = &analyzer->episodes;
        analyzer->chain.templates.held |=
            ect_standstill_is_ongoing(episodes) ||
            (ect_ventricular_is_ongoing(episodes) && analyzer->ventricular.fast_in_a_row);
    }
}

static void classify_rhythm(ect_analyzer_t *analyzer)
{
    const ect_analyzer_config_t *config = &analyzer->config;
    ect_rhythm_features_t *features = &analyzer->input.rhythm;
    int8_t logits[ECT_RHYTHM_CLASS_COUNT];
    ect_rhythm_features_fill(features, &analyzer->history, &analyzer->chain);
    if (config->classify_rhythm(config->context, analyzer->now, features, logits) == 0) {
        uint64_t clear = analyzer->standstill.last_clear;
        analyzer->ventricular.has_seen_beats = clear && analyzer->now - clear < FORGOTTEN;
        ect_ventricular_weigh(&analyzer->ventricular, &analyzer->episodes, analyzer->now, logits,
                              config->rhythm_logit_scale_q16);
    } else {
        ect_ventricular_end(&analyzer->ventricular, &analyzer->episodes, analyzer->now);
    }
}

void ect_analyzer_check_second(ect_analyzer_t *analyzer)
{
    const ect_analyzer_config_t *config = &analyzer->config;
    if (ect_chain_baseline_swung(&analyzer->chain)) {
        analyzer->last_blind = analyzer->now;
        analyzer->standstill.last_obscured = analyzer->now;
    }
    analyzer->stretch_s += analyzer->stretch_s < TRACE_S;
    if (config->classify_rhythm && analyzer->stretch_s == TRACE_S &&
        (ect_ventricular_suspects(&analyzer->ventricular, analyzer->now) ||
         config->classify_every_second)) {
        classify_rhythm(analyzer);
    }
}

void ect_analyzer_check_silence(ect_analyzer_t *analyzer)
{
    ect_episodes_t *episodes = &analyzer->episodes;
    if (ect_ventricular_is_ongoing(episodes)) {
        /* A standstill may follow straight on. */
        uint64_t positive = analyzer->ventricular.last_positive - ECT_SENSOR_HZ;
        if (positive > analyzer->standstill.last_beat) {
            analyzer->standstill.last_beat = positive;
            analyzer->standstill.last_clear = positive;
            analyzer->standstill.was_clear = true;
        }
    } else if (!analyzer->ventricular.evidence) {
        ect_standstill_check(&analyzer->standstill, episodes, &analyzer->chain, analyzer->now);
    }

    const ect_episode_t *episode = &episodes->tracks[ECT_TRACK_ARREST];
    if (episode->ongoing && episode->kind != ECT_EVENT_NO_BEATS_SEEN) {
        ect_analyzer_change_state(analyzer, episode->start_sample, ECT_SIGNAL_READABLE);
        return;
    }
    uint64_t since = explained_until(analyzer);
    uint32_t wait = analyzer->classifier.readable ? LONGEST_SILENCE : FIRST_BEAT_WAIT;
    if (episode->ongoing || (analyzer->now - since > wait && !analyzer->ventricular.evidence)) {
        ect_classifier_restart(&analyzer->classifier);
        since += analyzer->now - since > BEAT_MARGIN ? BEAT_MARGIN : 0;
        ect_analyzer_change_state(analyzer, since, ECT_SIGNAL_NOISY);
    }
}
