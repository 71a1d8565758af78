#include "ect_rhythm.h"

#include "ect_rhythm_stats.h"
#include "ect_small.h"

/* A high or low rate ends only well inside the normal range, so a rate that hovers at a limit is
 * one. */
#define HIGH_END_BPM 110
#define LOW_END_BPM 55
#define FEWEST_RATE_INTERVALS 2

#define FEWEST_PATTERN_PVCS 3
#define WIDEST_SPACING 3 /* beats from one PVC to the next: trigeminy */

/* Beats are reported up to 2.5 s late, so only a longer silence proves a pause. */
#define OVERDUE_SAMPLES ((ECT_RHYTHM_PAUSE_MS + 2500) * ECT_SENSOR_HZ / 1000)
#define RECENT_EXPIRY_SAMPLES (60 * ECT_SENSOR_HZ)
#define ADJACENT_FLAG 0x8000 /* in recent_ms */

static void report(ect_rhythm_t *rhythm, const ect_event_t *event)
{
    rhythm->events[event->kind]++;
    if (rhythm->on_event) {
        rhythm->on_event(rhythm->context, event);
    }
}

/* Ends an event in the making, which is reported only if it came to count. */
static void end_event(ect_rhythm_t *rhythm, ect_event_t *event, bool counts)
{
    ect_event_t ended = *event;
    event->beats = 0;
    if (counts) {
        report(rhythm, &ended);
    }
}

static bool is_ongoing(const ect_rhythm_t *rhythm, unsigned kind)
{
    return rhythm->episodes >> kind & 1;
}

static void extend(ect_event_t *event, uint64_t sample, uint32_t beats)
{
    if (event->beats == 0) {
        event->start_sample = sample;
    }
    event->end_sample = sample;
    event->beats += beats;
}

/* Appends to a window that holds the newest value first. */
static void push(uint16_t *window, uint8_t *count, uint8_t capacity, uint16_t value)
{
    if (*count < capacity) {
        ++*count;
    }
    for (uint8_t i = (uint8_t)(*count - 1); i > 0; i--) {
        window[i] = window[i - 1];
    }
    window[0] = value;
}

static bool pattern_counts(const ect_event_t *pattern)
{
    uint32_t spacing = pattern->kind == ECT_EVENT_BIGEMINY ? 2 : 3;
    return pattern->beats > spacing * (FEWEST_PATTERN_PVCS - 1);
}

static void end_pattern(ect_rhythm_t *rhythm)
{
    end_event(rhythm, &rhythm->pattern, pattern_counts(&rhythm->pattern));
}

static void add_single_pvc(ect_rhythm_t *rhythm, uint64_t sample)
{
    ect_event_t *pattern = &rhythm->pattern;
    if (pattern->beats == 0) {
        extend(pattern, sample, 1);
        return;
    }
    uint32_t spacing = rhythm->beats_since_pvc + 1u;
    uint8_t kind = spacing == 2 ? ECT_EVENT_BIGEMINY : ECT_EVENT_TRIGEMINY;
    if (kind != pattern->kind) {
        /* The last PVC of one pattern is also the first of the next. */
        end_pattern(rhythm);
        extend(pattern, pattern->end_sample, 1);
        pattern->kind = kind;
    }
    extend(pattern, sample, spacing);
}

static void end_pvcs(ect_rhythm_t *rhythm)
{
    ect_event_t *pvcs = &rhythm->pvcs;
    if (pvcs->beats == 1) {
        add_single_pvc(rhythm, pvcs->end_sample);
    }
    if (pvcs->beats != 0) {
        rhythm->beats_since_pvc = 0;
        end_event(rhythm, pvcs, pvcs->beats >= 2);
    }
}

static void end_ectopy(ect_rhythm_t *rhythm)
{
    end_pvcs(rhythm);
    end_pattern(rhythm);
}

static void track_ectopy(ect_rhythm_t *rhythm, uint64_t sample, uint8_t label)
{
    if (label == ECT_LABEL_Q) {
        end_ectopy(rhythm);
    } else if (label == ECT_LABEL_V) {
        extend(&rhythm->pvcs, sample, 1);
        rhythm->pvcs.kind = rhythm->pvcs.beats > 2 ? ECT_EVENT_RUN : ECT_EVENT_COUPLET;
        if (rhythm->pvcs.beats == 2) {
            end_pattern(rhythm);
        }
    } else {
        end_pvcs(rhythm);
        if (rhythm->pattern.beats != 0 && ++rhythm->beats_since_pvc >= WIDEST_SPACING) {
            end_pattern(rhythm);
        }
    }
}

static uint32_t window_samples(const ect_rhythm_t *rhythm)
{
    uint32_t samples = 0;
    for (uint8_t i = 0; i < rhythm->rate_count; i++) {
        samples += rhythm->rate_window[i];
    }
    return samples;
}

static uint16_t window_rate_bpm(const ect_rhythm_t *rhythm)
{
    uint32_t samples = window_samples(rhythm);
    if (rhythm->rate_count < FEWEST_RATE_INTERVALS) {
        return 0;
    }
    uint32_t rate_bpm = (60u * ECT_SENSOR_HZ * rhythm->rate_count + samples / 2) / samples;
    return rate_bpm == 0 ? 1 : (uint16_t)rate_bpm;
}

static void track_rate_event(ect_rhythm_t *rhythm, uint64_t sample, uint16_t rate_bpm)
{
    ect_event_t *event = &rhythm->rate_event;
    if (event->beats != 0) {
        if (event->kind == ECT_EVENT_HIGH_RATE ? rate_bpm > HIGH_END_BPM : rate_bpm < LOW_END_BPM) {
            extend(event, sample, 1);
        } else {
            end_event(rhythm, event, true);
            /* The next event's first window must lie wholly after this one. */
            rhythm->rate_holdoff = ECT_RHYTHM_RATE_INTERVALS - 1;
        }
    } else if (rhythm->rate_holdoff != 0) {
        rhythm->rate_holdoff--;
    } else if (rate_bpm > ECT_RHYTHM_HIGH_BPM || rate_bpm < ECT_RHYTHM_LOW_BPM) {
        event->kind = rate_bpm > ECT_RHYTHM_HIGH_BPM ? ECT_EVENT_HIGH_RATE : ECT_EVENT_LOW_RATE;
        extend(event, sample - window_samples(rhythm), 1);
        extend(event, sample, ECT_RHYTHM_RATE_INTERVALS);
    }
}

static void track_rate(ect_rhythm_t *rhythm, const ect_beat_t *beat)
{
    uint64_t samples = beat->sample - rhythm->last_beat;
    rhythm->intervals++;
    rhythm->interval_sum_ms += beat->rr_ms;
    push(rhythm->rate_window, &rhythm->rate_count, ECT_RHYTHM_RATE_INTERVALS,
         samples > UINT16_MAX ? UINT16_MAX : (uint16_t)samples);
    if (rhythm->rate_count < ECT_RHYTHM_RATE_INTERVALS) {
        return;
    }
    uint16_t rate_bpm = window_rate_bpm(rhythm);
    if (rhythm->min_rate_bpm == 0 || rate_bpm < rhythm->min_rate_bpm) {
        rhythm->min_rate_bpm = rate_bpm;
    }
    if (rate_bpm > rhythm->max_rate_bpm) {
        rhythm->max_rate_bpm = rate_bpm;
    }
    track_rate_event(rhythm, beat->sample, rate_bpm);
}

static bool recent_has_expired(const ect_rhythm_t *rhythm, uint64_t now)
{
    return now - rhythm->last_normal_interval > RECENT_EXPIRY_SAMPLES;
}

/* A missed beat doubles an interval and a false one splits it, and just one such can triple the
 * RMSSD of five minutes. Breathing seldom moves an interval this far from the mean around it. */
static bool last_interval_is_outlier(const ect_rhythm_t *rhythm)
{
    uint32_t scaled = (uint32_t)rhythm->rate_window[0] * rhythm->rate_count;
    uint32_t sum = window_samples(rhythm);
    return 2 * scaled > 3 * sum || 3 * scaled < 2 * sum;
}

static void track_hrv(ect_rhythm_t *rhythm, const ect_beat_t *beat)
{
    if (beat->label != ECT_LABEL_N || is_ongoing(rhythm, ECT_EVENT_IRREGULAR)) {
        rhythm->normals_in_a_row = 0;
        return;
    }
    if (last_interval_is_outlier(rhythm)) {
        rhythm->normals_in_a_row = 0;
    }
    if (rhythm->normals_in_a_row < 3) {
        rhythm->normals_in_a_row++;
    }
    if (rhythm->normals_in_a_row < 2) {
        return;
    }
    bool adjacent = rhythm->normals_in_a_row == 3;
    ect_hrv_add(&rhythm->hrv, beat->rr_ms, adjacent);
    if (recent_has_expired(rhythm, beat->sample)) {
        rhythm->recent_count = 0;
    }
    push(rhythm->recent_ms, &rhythm->recent_count, ECT_RHYTHM_RECENT_INTERVALS,
         (uint16_t)(beat->rr_ms | (adjacent ? ADJACENT_FLAG : 0)));
    rhythm->last_normal_interval = beat->sample;
    rhythm->normal_interval_history |= 1;
}

static ect_hrv_t recent_hrv(const ect_rhythm_t *rhythm)
{
    ect_hrv_sums_t sums = {0};
    int count = recent_has_expired(rhythm, rhythm->now) ? 0 : rhythm->recent_count;
    for (int i = count - 1; i >= 0; i--) {
        uint16_t entry = rhythm->recent_ms[i];
        ect_hrv_add(&sums, entry & (ADJACENT_FLAG - 1), (entry & ADJACENT_FLAG) && i < count - 1);
    }
    return ect_hrv_figures(&sums);
}

/* Nothing is known of what came between the last beat and the next, so nothing spans them. */
static void interrupt(ect_rhythm_t *rhythm)
{
    end_ectopy(rhythm);
    end_event(rhythm, &rhythm->rate_event, rhythm->rate_event.beats != 0);
    rhythm->rate_count = 0;
    rhythm->rate_holdoff = 0;
    rhythm->normals_in_a_row = 0;
    rhythm->has_last_beat = false;
    rhythm->after_pause = false;
}

static void add_pause(ect_rhythm_t *rhythm, uint64_t sample)
{
    end_ectopy(rhythm);
    rhythm->normals_in_a_row = 0;
    ect_event_t pause = {rhythm->last_beat, sample, 2, ECT_EVENT_PAUSE};
    report(rhythm, &pause);
}

static bool beat_is_overdue(const ect_rhythm_t *rhythm)
{
    return rhythm->has_last_beat && rhythm->now - rhythm->last_beat > OVERDUE_SAMPLES;
}

void ect_rhythm_init(ect_rhythm_t *rhythm, ect_event_callback_t on_event, void *context)
{
    *rhythm = (ect_rhythm_t){.on_event = on_event, .context = context};
}

void ect_rhythm_add_beat(ect_rhythm_t *rhythm, const ect_beat_t *beat)
{
    uint8_t label = beat->label < ECT_LABEL_Q ? beat->label : ECT_LABEL_Q;
    ect_rhythm_advance(rhythm, beat->sample);
    if (label == ECT_LABEL_S && is_ongoing(rhythm, ECT_EVENT_IRREGULAR)) {
        label = ECT_LABEL_N;
    }
    rhythm->labels[label]++;
    rhythm->s_history = rhythm->s_history << 1 | (label == ECT_LABEL_S);
    rhythm->normal_interval_history <<= 1;
    if (rhythm->state != ECT_SIGNAL_READABLE) {
        return;
    }
    if (beat->rr_ms != 0 && rhythm->has_last_beat && beat->sample > rhythm->last_beat) {
        rhythm->after_pause = beat->rr_ms >= ECT_RHYTHM_PAUSE_MS;
        if (rhythm->after_pause) {
            add_pause(rhythm, beat->sample);
        }
        track_rate(rhythm, beat);
    } else {
        interrupt(rhythm);
    }
    track_hrv(rhythm, beat);
    track_ectopy(rhythm, beat->sample, label);
    rhythm->last_beat = beat->sample;
    rhythm->has_last_beat = true;
}

void ect_rhythm_set_state(ect_rhythm_t *rhythm, uint64_t sample, ect_signal_state_t state)
{
    ect_rhythm_advance(rhythm, sample);
    if (sample > rhythm->state_since) {
        if (rhythm->state != ECT_SIGNAL_READABLE) {
            rhythm->unreadable_samples += sample - rhythm->state_since;
        }
        rhythm->state_since = sample;
    }
    rhythm->state = (uint8_t)state;
    if (state != ECT_SIGNAL_READABLE) {
        interrupt(rhythm);
    }
}

/* An irregular rhythm is known only after some of its beats, whose S labels and HRV are void. */
static void take_back(ect_rhythm_t *rhythm, uint32_t beats)
{
    int newest = 0;
    for (uint32_t back = 0; back < beats && back < 64; back++) {
        uint32_t was_s = (uint32_t)(rhythm->s_history >> back & 1);
        rhythm->labels[ECT_LABEL_S] -= was_s;
        rhythm->labels[ECT_LABEL_N] += was_s;
        if ((rhythm->normal_interval_history >> back & 1) && newest < rhythm->recent_count) {
            uint16_t entry = rhythm->recent_ms[newest++];
            uint16_t before = entry & ADJACENT_FLAG ? rhythm->recent_ms[newest] : 0;
            ect_hrv_remove(&rhythm->hrv, entry & (ADJACENT_FLAG - 1), before & (ADJACENT_FLAG - 1));
        }
    }
    rhythm->s_history = 0;
    rhythm->normal_interval_history = 0;
    rhythm->recent_count = 0;
    rhythm->normals_in_a_row = 0;
}

void ect_rhythm_add_episode(ect_rhythm_t *rhythm, const ect_episode_t *episode)
{
    unsigned kind = episode->kind;
    if (kind < ECT_EVENT_BEAT_KIND_COUNT || kind >= ECT_EVENT_KIND_COUNT) {
        return;
    }
    if (episode->ongoing) {
        rhythm->episodes |= (uint16_t)(1u << kind);
        rhythm->onsets[ect_track_of(kind)] = episode->start_sample;
        if (kind == ECT_EVENT_IRREGULAR) {
            take_back(rhythm, episode->beats);
        }
        return;
    }
    rhythm->episodes &= (uint16_t)~(1u << kind);
    if (kind == ECT_EVENT_IRREGULAR) {
        rhythm->irregular_samples += episode->end_sample - episode->start_sample;
    }
    ect_event_t event = {episode->start_sample, episode->end_sample, episode->beats, episode->kind};
    report(rhythm, &event);
}

uint64_t ect_rhythm_onset(const ect_rhythm_t *rhythm, ect_event_kind_t kind)
{
    return is_ongoing(rhythm, kind) ? rhythm->onsets[ect_track_of(kind)] : 0;
}

uint16_t ect_event_rate_bpm(const ect_event_t *event)
{
    unsigned rated = 1u << ECT_EVENT_COUPLET | 1u << ECT_EVENT_RUN | 1u << ECT_EVENT_HIGH_RATE |
                     1u << ECT_EVENT_LOW_RATE | 1u << ECT_EVENT_VENTRICULAR_TACHYCARDIA;
    if (event->kind >= ECT_EVENT_KIND_COUNT || !(rated >> event->kind & 1) || event->beats < 2) {
        return 0;
    }
    return ect_rhythm_ratio(event->beats - 1, 60 * ECT_SENSOR_HZ,
                            event->end_sample - event->start_sample);
}

void ect_rhythm_advance(ect_rhythm_t *rhythm, uint64_t now)
{
    if (now > rhythm->now) {
        rhythm->now = now;
    }
}

void ect_rhythm_finish(ect_rhythm_t *rhythm, uint64_t now)
{
    ect_rhythm_advance(rhythm, now);
    interrupt(rhythm);
}

uint16_t ect_rhythm_rate_bpm(const ect_rhythm_t *rhythm)
{
    return beat_is_overdue(rhythm) ? 0 : window_rate_bpm(rhythm);
}

uint16_t ect_rhythm_active(const ect_rhythm_t *rhythm)
{
    if (beat_is_overdue(rhythm)) {
        bool fibrillating = is_ongoing(rhythm, ECT_EVENT_VENTRICULAR_FIBRILLATION);
        return (uint16_t)(rhythm->episodes | (unsigned)!fibrillating << ECT_EVENT_PAUSE);
    }
    unsigned active = rhythm->episodes | (unsigned)rhythm->after_pause << ECT_EVENT_PAUSE;
    active |= (unsigned)(rhythm->pvcs.beats >= 2) << rhythm->pvcs.kind;
    active |= (unsigned)pattern_counts(&rhythm->pattern) << rhythm->pattern.kind;
    active |= (unsigned)(rhythm->rate_event.beats != 0) << rhythm->rate_event.kind;
    return (uint16_t)active;
}

void ect_rhythm_summarize(const ect_rhythm_t *rhythm, ect_rhythm_summary_t *summary)
{
    const uint32_t *labels = rhythm->labels;
    uint32_t labelled = labels[ECT_LABEL_N] + labels[ECT_LABEL_S] + labels[ECT_LABEL_V];
    *summary = (ect_rhythm_summary_t){
        .elapsed_samples = rhythm->now,
        .unreadable_samples = rhythm->unreadable_samples,
        .beats = labelled + labels[ECT_LABEL_Q],
        .hrv = ect_hrv_figures(&rhythm->hrv),
        .recent_hrv = recent_hrv(rhythm),
        .pvc_burden_percent_x100 = ect_rhythm_ratio(labels[ECT_LABEL_V], 100 * 100, labelled),
        .rate_bpm = ect_rhythm_rate_bpm(rhythm),
        .mean_rate_bpm_x10 =
            ect_rhythm_ratio(rhythm->intervals, 60000 * 10, rhythm->interval_sum_ms),
        .min_rate_bpm = rhythm->min_rate_bpm,
        .max_rate_bpm = rhythm->max_rate_bpm,
        .active = ect_rhythm_active(rhythm),
        .state = rhythm->state,
        .irregular_samples = rhythm->irregular_samples,
    };
    uint64_t irregular_since = ect_rhythm_onset(rhythm, ECT_EVENT_IRREGULAR);
    if (is_ongoing(rhythm, ECT_EVENT_IRREGULAR) && rhythm->now > irregular_since) {
        summary->irregular_samples += rhythm->now - irregular_since;
    }
    if (rhythm->state != ECT_SIGNAL_READABLE) {
        summary->unreadable_samples += rhythm->now - rhythm->state_since;
    }
    for (int label = 0; label <= ECT_LABEL_Q; label++) {
        summary->labels[label] = labels[label];
    }
    for (int kind = 0; kind < ECT_EVENT_KIND_COUNT; kind++) {
        summary->events[kind] = rhythm->events[kind];
    }
}
