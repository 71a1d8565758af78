#include "ect_cadence.h"

#include "ect_bmd101.h"
#include "ect_fixed.h"

enum {
    PERIOD = ECT_SENSOR_HZ,
    JITTER = 3,                  /* a status frame this far off its place is no loss */
    MAX_OVERESTIMATE = 32,       /* junk on the line counts as samples that never were */
    PLAUSIBLE_LOSS = PERIOD / 4, /* more, second after second, is a sensor with another period */
    MAX_COUNTED = 4 * PERIOD,    /* by then the status frames have stopped */
};

void ect_cadence_count(ect_cadence_t *cadence, uint32_t samples)
{
    int32_t added = samples < MAX_COUNTED ? (int32_t)samples : MAX_COUNTED;
    cadence->counted = ect_min(cadence->counted + added, MAX_COUNTED);
}

uint32_t ect_cadence_dropped(ect_cadence_t *cadence, uint32_t byte_count)
{
    enum { FRAME = ECT_BMD101_SAMPLE_FRAME_BYTES, STATUS = ECT_BMD101_STATUS_FRAME_BYTES };
    uint32_t due = (uint32_t)(PERIOD - cadence->counted % PERIOD) % PERIOD;
    uint32_t frames = byte_count / FRAME;
    if (cadence->started && cadence->counted > JITTER && byte_count >= STATUS - 2 &&
        (due <= frames || due >= PERIOD - JITTER)) {
        byte_count -=
            byte_count < STATUS ? byte_count : STATUS; /* the status frame was among them */
    }
    uint32_t lost = byte_count / FRAME + (byte_count % FRAME >= FRAME / 2);
    ect_cadence_count(cadence, lost);
    cadence->estimated |= lost > 0;
    return lost;
}

uint32_t ect_cadence_status(ect_cadence_t *cadence)
{
    int32_t counted = cadence->counted;
    bool measured = cadence->started && counted > 0 && counted < MAX_COUNTED;
    bool was_steady = cadence->steady;
    int32_t excess = cadence->estimated ? MAX_OVERESTIMATE : 2 * JITTER;
    int32_t periods = ect_max(1, (counted - excess + PERIOD - 1) / PERIOD);
    int32_t missing = periods * PERIOD - counted;

    cadence->counted = 0;
    cadence->estimated = false;
    cadence->started = true;
    cadence->steady = measured && missing <= PLAUSIBLE_LOSS;
    if (!measured || !(cadence->steady || was_steady)) {
        return 0;
    }
    int32_t shortfall = ect_max(cadence->shortfall + missing, -MAX_OVERESTIMATE);
    int32_t lost = shortfall > JITTER ? shortfall : 0;
    cadence->shortfall = shortfall - lost;
    return (uint32_t)lost;
}
