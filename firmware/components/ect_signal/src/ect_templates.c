#include "ect_templates.h"

#include "ect_fixed.h"
#include "ect_small.h"

enum {
    MEAN_SPAN = 8,
    TIMING_SPAN = 16,
    RECENT_SPAN = 32,
    LASTING_SPAN = 256,
    MAX_MEMBERS = 255,
    HELD_SHARE = ECT_SHARE_ALL / 128,
    LOOSE_FIT = ECT_MATCH_PERFECT * 85 / 100,
    /* So that two like shapes do not take turns as the dominant one. */
    HYSTERESIS_LOG = ECT_OCTAVE / 4,
    /* Two thirds of PVCs exceed both. */
    WIDE_LOG = ECT_OCTAVE * 7 / 4,
    WIDER_LOG = ECT_OCTAVE / 4,
    QRS_END = ECT_WINDOW_BEFORE + ECT_OUTLINE_BEFORE + 1,
};

int32_t ect_mismatch_log(int32_t correlation)
{
    return ect_log(ECT_MATCH_PERFECT + 8 - correlation);
}

int32_t ect_qrs_distance(const ect_wave_t *a, const ect_wave_t *b)
{
    return ect_wave_distance(a, b, ECT_OUTLINE_FIRST, QRS_END);
}

int32_t ect_window_distance(const ect_wave_t *a, const ect_wave_t *b)
{
    return ect_wave_distance(a, b, 0, ECT_WINDOW_SAMPLES);
}

/* A few times the mismatch that the template's members usually have. */
static int32_t strict_fit(const ect_template_t *shape)
{
    int32_t allowed_log =
        ect_clamp(shape->mismatch_log + 3 * ECT_OCTAVE / 2, 5 * ECT_OCTAVE, 7 * ECT_OCTAVE);
    int32_t allowed =
        ((ECT_OCTAVE + allowed_log % ECT_OCTAVE) << allowed_log / ECT_OCTAVE) / ECT_OCTAVE;
    return ECT_MATCH_PERFECT - allowed;
}

ect_fit_t ect_templates_find(const ect_templates_t *templates, const ect_outline_t *outline,
                             bool early)
{
    ect_fit_t best = {.slot = -1};
    int32_t best_score = 0;
    /* The dominant template goes first: it mostly fits so well that no other can win. */
    for (int turn = 0; turn < ECT_TEMPLATE_COUNT; turn++) {
        int slot = turn ^ templates->dominant;
        const ect_template_t *shape = &templates->slots[slot];
        int32_t resize_log = ect_abs(outline->size_log - shape->outline.size_log);
        if (!shape->serial || resize_log > ECT_OCTAVE) {
            continue;
        }
        /* Breathing changes the size by a fifth or so, which costs little here; twice the size
         * costs all the margin. */
        int32_t penalty = resize_log * resize_log / (2 * ECT_OCTAVE);
        /* Of two templates that both fit, the established one grows and its twin starves. */
        int32_t bonus = ect_log(shape->lasting_share) / 40;
        if (ECT_MATCH_PERFECT - penalty + bonus <= best_score) {
            continue;
        }
        ect_match_t match = ect_outline_match(outline, &shape->outline);
        int32_t needed = early && slot == templates->dominant ? strict_fit(shape) : LOOSE_FIT;
        int32_t score = match.correlation - penalty + bonus;
        if (match.correlation - penalty >= needed && score > best_score) {
            best_score = score;
            best = (ect_fit_t){slot, match};
        }
    }
    return best;
}

/* The dominant beat is frequent, but also on time, narrow and clear of the noise: in bigeminy or a
 * long run of PVCs, frequency alone would choose the PVC. */
static int32_t dominance(const ect_template_t *shape)
{
    int32_t merit_log = ect_clamp(shape->lateness_log, -ECT_OCTAVE / 2, ECT_OCTAVE / 8) -
                        ect_clamp(shape->prematurity_log, 0, ECT_OCTAVE / 2) - shape->width_log +
                        ect_min(shape->prominence_log, 2 * ECT_OCTAVE);
    /* However wide, a shape that nearly all of the last 70 beats have had is the wearer's own. */
    merit_log += shape->recent_share > ECT_SHARE_ALL * 7 / 8 ? 2 * ECT_OCTAVE : 0;
    return ect_log(shape->recent_share + shape->lasting_share) + 2 * merit_log;
}

bool ect_templates_is_wide(const ect_templates_t *templates, int32_t width_log)
{
    return width_log > WIDE_LOG &&
           width_log > templates->slots[templates->dominant].width_log + WIDER_LOG;
}

/* Wide waves with no quiet between them are flutter, fibrillation or motion, however many. */
static bool may_take_over(const ect_templates_t *templates, const ect_template_t *shape)
{
    return shape->prominence_log >= ECT_CLEAR_PROMINENCE_LOG ||
           !ect_templates_is_wide(templates, shape->width_log) ||
           templates->slots[templates->dominant].members < TIMING_SPAN;
}

void ect_templates_rank(ect_templates_t *templates)
{
    if (templates->held) {
        return;
    }
    int incumbent = templates->dominant;
    int winner = incumbent;
    int32_t best = dominance(&templates->slots[incumbent]) + HYSTERESIS_LOG;
    for (int slot = 0; slot < ECT_TEMPLATE_COUNT; slot++) {
        const ect_template_t *shape = &templates->slots[slot];
        int32_t score = shape->serial && slot != incumbent ? dominance(shape) : best;
        if (score > best && may_take_over(templates, shape)) {
            best = score;
            winner = slot;
        }
    }
    templates->dominant = winner;
}

static int least_used_slot(const ect_templates_t *templates)
{
    int least = -1;
    for (int slot = 0; slot < ECT_TEMPLATE_COUNT; slot++) {
        const ect_template_t *shape = &templates->slots[slot];
        if (!shape->serial) {
            return slot;
        }
        if (slot != templates->dominant &&
            (least < 0 || shape->lasting_share < templates->slots[least].lasting_share)) {
            least = slot;
        }
    }
    return least;
}

int32_t ect_templates_offset(const ect_templates_t *templates, const ect_fit_t *fit)
{
    /* A template made only of beats aligned to itself would wander, so it is pulled back. */
    return fit->match.lag_samples - ect_clamp(templates->slots[fit->slot].lag_q4 / 32, -1, 1);
}

static int32_t tilt(const ect_wave_t *wave)
{
    return ect_abs(wave->points[ECT_WINDOW_SAMPLES - 1] - wave->points[0]);
}

static void absorb(ect_template_t *shape, const ect_wave_t *wave, ect_match_t match)
{
    shape->lag_q4 = ect_follow(shape->lag_q4, 16 * match.lag_samples, MEAN_SPAN);
    int32_t span = ect_min(shape->members, MEAN_SPAN);
    shape->mismatch_log =
        ect_follow(shape->mismatch_log, ect_mismatch_log(match.correlation), span);
    shape->qrs_spread = ect_follow(shape->qrs_spread, ect_qrs_distance(wave, &shape->wave), span);
    shape->window_spread =
        ect_follow(shape->window_spread, ect_window_distance(wave, &shape->wave), span);
    span = ect_min(shape->members + 1, MEAN_SPAN);
    /* The first beats may have ridden on an amplifier's swing, which a mean would keep for long. */
    if (shape->members < MEAN_SPAN &&
        tilt(&shape->wave) > 2 * tilt(wave) + ect_wave_amplitude(wave) / 3) {
        span = 1;
    }
    for (int i = 0; i < ECT_WINDOW_SAMPLES; i++) {
        shape->wave.points[i] = (int16_t)ect_follow(shape->wave.points[i], wave->points[i], span);
    }
}

int ect_templates_learn(ect_templates_t *templates, const ect_fit_t *fit, const ect_wave_t *wave,
                        int32_t prominence_log)
{
    int slot = fit->slot >= 0 ? fit->slot : least_used_slot(templates);
    ect_template_t *shape = &templates->slots[slot];
    if (fit->slot >= 0) {
        absorb(shape, wave, fit->match);
    } else {
        templates->last_serial = templates->last_serial % UINT32_MAX + 1;
        *shape = (ect_template_t){.wave = *wave, .serial = templates->last_serial};
    }
    shape->members += shape->members < MAX_MEMBERS;
    shape->prominence_log =
        ect_follow(shape->prominence_log, prominence_log, ect_min(shape->members, TIMING_SPAN));
    shape->width_log = ect_wave_width_log(&shape->wave);
    ect_outline_from(&shape->outline, &shape->wave);

    /* Just enough that the shape of an ectopic rhythm is not the next to lose its slot. */
    if (templates->held && shape->lasting_share < HELD_SHARE) {
        shape->lasting_share += ECT_SHARE_ALL / LASTING_SPAN;
    }
    for (int other = 0; other < ECT_TEMPLATE_COUNT && !templates->held; other++) {
        ect_template_t *aged = &templates->slots[other];
        int32_t share = other == slot ? ECT_SHARE_ALL : 0;
        /* Rounded up, or small shares would never fade. */
        aged->recent_share +=
            share / RECENT_SPAN - (aged->recent_share + RECENT_SPAN - 1) / RECENT_SPAN;
        aged->lasting_share +=
            share / LASTING_SPAN - (aged->lasting_share + LASTING_SPAN - 1) / LASTING_SPAN;
    }
    ect_templates_rank(templates);
    return slot;
}

void ect_templates_time(ect_templates_t *templates, int slot, int32_t lateness_log,
                        int32_t prematurity_log, int32_t coupling_log)
{
    ect_template_t *shape = &templates->slots[slot];
    shape->timed_members += shape->timed_members < TIMING_SPAN;
    if (shape->timed_members > 1) {
        shape->coupling_spread_log =
            ect_follow(shape->coupling_spread_log,
                       ect_min(ect_abs(coupling_log - shape->coupling_log), ECT_OCTAVE),
                       shape->timed_members - 1);
    }
    shape->coupling_log = ect_follow(shape->coupling_log, coupling_log, shape->timed_members);
    shape->lateness_log = ect_follow(shape->lateness_log, lateness_log, shape->timed_members);
    shape->prematurity_log =
        ect_follow(shape->prematurity_log, prematurity_log, shape->timed_members);
    ect_templates_rank(templates);
}
