/* Any bytes: the parser does not crash, and gives the same output whole and byte by byte. */
#include "check.h"
#include "ect_bmd101.h"

static void mix(void *digest, uint32_t value)
{
    *(uint32_t *)digest = *(uint32_t *)digest * 31 + value;
}

static void on_samples(void *digest, const int16_t *samples, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        mix(digest, (uint16_t)samples[i]);
    }
}

static void on_contact(void *digest, bool touching)
{
    mix(digest, 0x10000u + touching);
}

static uint32_t parse(const uint8_t *data, size_t size, size_t step)
{
    uint32_t digest = 0;
    ect_bmd101_t parser = {0};
    ect_bmd101_sink_t sink = {&digest, on_samples, on_contact, mix};
    for (size_t at = 0; at < size; at += step) {
        ect_bmd101_feed(&parser, data + at, size - at < step ? size - at : step, &sink);
    }
    ect_bmd101_flush(&parser, &sink);
    CHECK(parser.dropped_bytes <= size);
    mix(&digest, (uint32_t)(parser.dropped_bytes << 16 | parser.bad_frames));
    return digest;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    uint32_t whole = parse(data, size, size);
    CHECK_EQ(parse(data, size, 1), whole);
    CHECK_EQ(parse(data, size, 13), whole);
    return 0;
}
