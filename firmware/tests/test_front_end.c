#include <math.h>

#include "check.h"
#include "ect_front_end.h"

#define SECONDS 6
#define PI 3.14159265358979

static const int32_t s_rates_hz[] = {100, 125, 128, 250, 256, 360, 500, 512, 1000, 2000, 8000};
#define RATE_COUNT (sizeof s_rates_hz / sizeof *s_rates_hz)

static ect_analyzer_t s_analyzer;
static ect_front_end_t s_front_end;
static int32_t s_input[SECONDS * ECT_FRONT_END_MAX_HZ];
static int16_t s_output[SECONDS * ECT_SENSOR_HZ];

static void keep(void *context, uint64_t first_sample, const int16_t *samples, size_t count)
{
    (void)context;
    CHECK(first_sample + count <= SECONDS * ECT_SENSOR_HZ);
    memcpy(s_output + first_sample, samples, count * sizeof *samples);
}

static int start(ect_front_end_config_t config)
{
    ect_analyzer_init(&s_analyzer, &(ect_analyzer_config_t){.mains_hz = 50, .on_samples = keep});
    return ect_front_end_init(&s_front_end, &config, &s_analyzer);
}

static ect_front_end_config_t ads1292(int32_t rate_hz)
{
    return (ect_front_end_config_t){rate_hz, -8388608, 8388607, 20798};
}

static void run(ect_front_end_config_t config)
{
    CHECK_EQ(start(config), 0);
    ect_front_end_feed(&s_front_end, s_input, (size_t)(SECONDS * config.rate_hz));
    ect_front_end_finish(&s_front_end);
}

/* One millivolt, on an electrode offset of 200. */
static void make_sine(int32_t rate_hz, double sine_hz)
{
    for (int i = 0; i < SECONDS * rate_hz; i++) {
        s_input[i] = (int32_t)lround(20798 * (200 + sin(2 * PI * sine_hz * i / rate_hz)));
    }
}

static void a_sine_keeps_its_size_and_time_at_every_rate(void)
{
    for (size_t r = 0; r < RATE_COUNT; r++) {
        make_sine(s_rates_hz[r], 7);
        run(ads1292(s_rates_hz[r]));
        CHECK_NEAR(ect_analyzer_now(&s_analyzer), SECONDS * ECT_SENSOR_HZ, 1);
        /* Averaging moves a fast board's samples by under a millisecond. */
        int tolerance = s_rates_hz[r] > ECT_SENSOR_HZ ? 150 : 8;
        for (int i = 8; i < SECONDS * ECT_SENSOR_HZ - 12; i++) {
            CHECK_NEAR(s_output[i], 2048 * sin(2 * PI * 7 * i / ECT_SENSOR_HZ), tolerance);
        }
    }
}

static void noise_above_the_sensors_band_does_not_fold_into_the_ecg(void)
{
    make_sine(1000, 495);
    run(ads1292(1000));
    for (int i = 0; i < SECONDS * ECT_SENSOR_HZ; i++) {
        CHECK_NEAR(s_output[i], 0, 2048 / 25);
    }
}

static void the_cut_into_calls_changes_nothing(void)
{
    static int16_t whole[SECONDS * ECT_SENSOR_HZ];
    uint64_t seed = 1;
    for (size_t r = 0; r < RATE_COUNT; r++) {
        size_t count = (size_t)(SECONDS * s_rates_hz[r]);
        for (size_t i = 0; i < count; i++) { /* any 32 bits, most of them beyond the limits */
            s_input[i] = (int32_t)check_random(&seed) / (1 << i / 50 % 24);
        }
        ect_front_end_config_t config = ads1292(s_rates_hz[r]);
        if (r % 2) {
            config = (ect_front_end_config_t){s_rates_hz[r], INT32_MIN, INT32_MAX, 1};
        }
        run(config);
        memcpy(whole, s_output, sizeof whole);
        start(config);
        for (size_t at = 0, piece; at < count; at += piece) {
            piece = check_random(&seed) % 9;
            piece = piece < count - at ? piece : count - at;
            ect_front_end_feed(&s_front_end, s_input + at, piece);
        }
        ect_front_end_finish(&s_front_end);
        CHECK_BYTES(s_output, whole, sizeof whole);
    }
}

static void losses_do_not_make_the_clock_drift(void)
{
    uint64_t seed = 2;
    for (size_t r = 0; r < RATE_COUNT; r++) {
        int32_t rate_hz = s_rates_hz[r];
        make_sine(rate_hz, 7);
        start(ads1292(rate_hz));
        ect_analyzer_init(&s_analyzer, &(ect_analyzer_config_t){.mains_hz = 50});
        uint64_t total = 0;
        for (int i = 0; i < 200; i++) {
            uint32_t fed = check_random(&seed) % 20;
            uint32_t lost = i == 100 ? UINT32_MAX : 1 + check_random(&seed) % (i % 2 ? 3 : 3000);
            ect_front_end_feed(&s_front_end, s_input, fed);
            ect_front_end_skip(&s_front_end, lost);
            total += (uint64_t)fed + lost;
            CHECK_EQ(ect_analyzer_now(&s_analyzer),
                     (total * ECT_SENSOR_HZ + (uint64_t)rate_hz - 1) / (uint64_t)rate_hz);
        }
    }
}

static void a_narrow_converters_limits_are_full_scale(void)
{
    for (int i = 0; i < SECONDS * 250; i++) {
        s_input[i] = i < 500 ? 2047 : i < 1000 ? 4095 : 0;
    }
    run((ect_front_end_config_t){250, 0, 4095, 0});
    CHECK_EQ(s_output[1 * ECT_SENSOR_HZ], 0);
    CHECK_NEAR(s_output[3 * ECT_SENSOR_HZ], INT16_MAX, 16);
    CHECK_NEAR(s_output[5 * ECT_SENSOR_HZ], -INT16_MAX, 16);
}

static void the_ecg_is_back_within_two_seconds_of_a_step_in_the_offset(void)
{
    make_sine(250, 4);
    for (int i = 250; i < SECONDS * 250; i++) {
        s_input[i] -= 300 * 20798;
    }
    run(ads1292(250));
    const int16_t *cycle = s_output + 3 * ECT_SENSOR_HZ;
    CHECK_NEAR(cycle[32] - cycle[96], 2 * 2048, 400);
}

static void a_wrong_configuration_is_named(void)
{
    CHECK_EQ(start(ads1292(99)), ECT_FRONT_END_ERR_RATE);
    CHECK_EQ(start(ads1292(8001)), ECT_FRONT_END_ERR_RATE);
    CHECK_EQ(start((ect_front_end_config_t){250, 4095, 0, 0}), ECT_FRONT_END_ERR_RANGE);
    CHECK_EQ(start((ect_front_end_config_t){250, 0, 0, 0}), ECT_FRONT_END_ERR_RANGE);
    CHECK_EQ(start((ect_front_end_config_t){250, 0, 65536, 0}), ECT_FRONT_END_ERR_GAIN);
    CHECK_EQ(start((ect_front_end_config_t){250, 0, 4095, -1}), ECT_FRONT_END_ERR_GAIN);
    CHECK(strstr(ect_front_end_error_text(ECT_FRONT_END_ERR_GAIN), "millivolt"));
}

int main(void)
{
    RUN(a_sine_keeps_its_size_and_time_at_every_rate);
    RUN(noise_above_the_sensors_band_does_not_fold_into_the_ecg);
    RUN(the_cut_into_calls_changes_nothing);
    RUN(losses_do_not_make_the_clock_drift);
    RUN(a_narrow_converters_limits_are_full_scale);
    RUN(the_ecg_is_back_within_two_seconds_of_a_step_in_the_offset);
    RUN(a_wrong_configuration_is_named);
    return 0;
}
