/* A device's surroundings for the uplink's tests: NOR flash that can lose power or wear out, a
 * clock, and a server that checks what it is sent against what the sensor gave. */
#ifndef UPLINK_RIG_H
#define UPLINK_RIG_H

#include <setjmp.h>

#include "check.h"
#include "ect_seal.h"
#include "ect_uplink.h"

#define RIG_SECTORS 32
#define RIG_BOOTS 4
#define RIG_CHUNKS 4096
#define RIG_BEAT_PERIOD 384
#define RIG_TICK_SAMPLES 128
#define RIG_TICK_MS 250

typedef enum { TEAR_NOTHING, TEAR_START, TEAR_END, TEAR_BITS, TEAR_ALL, TEAR_KINDS } tear_t;
typedef enum { NET_UP, NET_DOWN, NET_DROPS_REPLY, NET_PORTAL, NET_STALE, NET_STATUS } net_t;

typedef struct {
    uint64_t boot;
    bool seen[RIG_CHUNKS];
    uint32_t items[ECT_CHUNK_KINDS];
    uint64_t ends[ECT_CHUNK_KINDS];
} rig_recording_t;

typedef struct {
    uint8_t flash[RIG_SECTORS * ECT_FLASH_SECTOR_BYTES];
    uint32_t sector_count;
    uint32_t erases[RIG_SECTORS];
    uint32_t worn;       /* a bit for each sector whose cells no longer clear */
    uint32_t operations; /* writes and erases */
    uint32_t reads;
    uint32_t cut_at;
    tear_t tear;
    jmp_buf power_cut;
    uint32_t written[ECT_CHUNK_KINDS]; /* the items of the chunks that were written whole */

    uint32_t now_ms;
    uint64_t random;
    uint64_t sample;
    /* For tests that run very often: noise fills the flash three times as fast, and the server
     * trusts a chunk's checksum without decoding it. */
    bool quick;

    net_t net;
    int status;
    size_t body_limit;
    int64_t refused_sequence;
    uint32_t posts;
    uint32_t repeats;
    uint32_t event_notes; /* once there is one, chunks may come out of their order */
    ect_note_t last_event;
    uint8_t last_reply[ECT_UPLINK_REPLY_BYTES];
    size_t last_reply_size;
    rig_recording_t recordings[RIG_BOOTS];
} rig_t;

static rig_t s_rig;
static ect_uplink_t s_uplink;

static inline int16_t rig_sample_at(uint64_t time)
{
    uint64_t state = time;
    check_random(&state);
    state ^= state >> 29;
    return (int16_t)(time % RIG_BEAT_PERIOD * 8 +
                     check_random(&state) % (s_rig.quick ? 29000 : 64));
}

static inline int rig_change(uint32_t offset, const uint8_t *bytes, size_t size)
{
    CHECK(offset + size <= s_rig.sector_count * ECT_FLASH_SECTOR_BYTES);
    bool cut = ++s_rig.operations == s_rig.cut_at;
    tear_t tear = cut ? s_rig.tear : TEAR_ALL;
    if (bytes != NULL && s_rig.worn >> (offset / ECT_FLASH_SECTOR_BYTES) & 1) {
        tear = TEAR_BITS;
    }
    for (size_t i = 0; i < size; i++) {
        bool reached = tear == TEAR_ALL || tear == (i < size / 2 ? TEAR_START : TEAR_END);
        uint8_t done = tear == TEAR_BITS ? (uint8_t)check_random(&s_rig.random)
                       : reached         ? 0xff
                                         : 0;
        uint8_t *cell = &s_rig.flash[offset + i];
        *cell = bytes ? *cell & (bytes[i] | (uint8_t)~done) : *cell | done;
    }
    ect_chunk_header_t header;
    if (bytes != NULL && ect_chunk_open(&s_rig.flash[offset], size, &header) == ECT_CHUNK_OK) {
        s_rig.written[header.kind] += header.count;
    }
    if (cut) {
        longjmp(s_rig.power_cut, 1);
    }
    return 0;
}

static inline int rig_read(void *context, uint32_t offset, void *bytes, size_t size)
{
    (void)context;
    CHECK(offset + size <= s_rig.sector_count * ECT_FLASH_SECTOR_BYTES);
    s_rig.reads++;
    memcpy(bytes, s_rig.flash + offset, size);
    return 0;
}

static inline int rig_write(void *context, uint32_t offset, const void *bytes, size_t size)
{
    (void)context;
    CHECK(offset % 4 == 0 && offset % ECT_FLASH_SECTOR_BYTES + size <= ECT_FLASH_SECTOR_BYTES);
    return rig_change(offset, bytes, size);
}

static inline int rig_erase(void *context, uint32_t offset)
{
    (void)context;
    CHECK(offset % ECT_FLASH_SECTOR_BYTES == 0);
    s_rig.erases[offset / ECT_FLASH_SECTOR_BYTES]++;
    return rig_change(offset, NULL, ECT_FLASH_SECTOR_BYTES);
}

static inline void rig_check_contents(const uint8_t *chunk, const ect_chunk_header_t *header)
{
    static int16_t s_samples[ECT_CHUNK_MAX_ITEMS];
    static uint32_t s_times[ECT_CHUNK_MAX_ITEMS];
    static ect_note_t s_notes[ECT_CHUNK_MAX_ITEMS];
    if (header->kind == ECT_CHUNK_WAVEFORM) {
        CHECK_EQ(ect_chunk_read_samples(chunk, header, s_samples, s_times), ECT_CHUNK_OK);
        uint64_t start = header->end - 1 - s_times[header->count - 1];
        for (size_t i = 0; i < header->count; i++) {
            CHECK_EQ(s_samples[i], rig_sample_at(start + s_times[i]));
        }
    } else {
        CHECK_EQ(ect_chunk_read_notes(chunk, header, s_notes), ECT_CHUNK_OK);
        for (size_t i = 0; i < header->count; i++) {
            CHECK_EQ(s_notes[i].sample % RIG_BEAT_PERIOD, 0);
            if (s_notes[i].type == ECT_NOTE_EVENT) {
                s_rig.event_notes++;
                s_rig.last_event = s_notes[i];
            }
        }
    }
}

static inline uint8_t rig_commit(const uint8_t *chunk, size_t size)
{
    ect_chunk_header_t header;
    CHECK_EQ(ect_chunk_open(chunk, size, &header), ECT_CHUNK_OK);
    if (header.sequence == s_rig.refused_sequence) {
        return 2;
    }
    rig_recording_t *recording = s_rig.recordings;
    while (recording->boot != 0 && recording->boot != header.boot) {
        CHECK(++recording < s_rig.recordings + RIG_BOOTS);
    }
    recording->boot = header.boot;
    CHECK(header.sequence < RIG_CHUNKS);
    if (recording->seen[header.sequence]) {
        s_rig.repeats++;
    } else {
        if (!s_rig.quick) {
            rig_check_contents(chunk, &header);
        }
        CHECK(header.end >= recording->ends[header.kind] || s_rig.event_notes > 0);
        recording->seen[header.sequence] = true;
        recording->items[header.kind] += header.count;
        recording->ends[header.kind] = header.end;
    }
    return 0;
}

static inline uint32_t rig_received(ect_chunk_kind_t kind)
{
    uint32_t total = 0;
    for (int i = 0; i < RIG_BOOTS; i++) {
        total += s_rig.recordings[i].items[kind];
    }
    return total;
}

static inline void rig_serve(const ect_uplink_post_t *post)
{
    CHECK(ect_is_sealed(post->body, post->body_size));
    uint8_t count = post->body[3];
    uint8_t verdicts[ECT_UPLINK_REQUEST_CHUNKS];
    ect_reader_t in = {post->body + 18, post->body_size - 18, false};
    for (int i = 0; i < count; i++) {
        size_t size = (size_t)ect_read_uint(&in, 2);
        verdicts[i] = rig_commit(ect_read_bytes(&in, size), size);
    }
    CHECK_EQ(in.left, ECT_SEAL_BYTES);

    ect_writer_t out = {s_rig.last_reply, sizeof s_rig.last_reply, 0, false};
    ect_write_bytes(&out, "ER\x01", 3);
    ect_write_uint(&out, count, 1);
    ect_write_bytes(&out, in.next, ECT_SEAL_BYTES);
    ect_write_uint(&out, rig_received(ECT_CHUNK_NOTES), 4);
    ect_write_uint(&out, 22, 4);
    ect_write_uint(&out, 3, 4);
    ect_write_bytes(&out, verdicts, count);
    ect_seal(&out);
    CHECK(!out.failed);
    s_rig.last_reply_size = out.length;
}

static inline int rig_post(void *context, const ect_uplink_post_t *post, size_t *reply_size)
{
    (void)context;
    CHECK(strcmp(post->url, "https://localhost/ecg/api/upload") == 0);
    CHECK(strcmp(post->token, "secret") == 0);
    s_rig.posts++;
    if (s_rig.net == NET_DOWN || s_rig.net == NET_STATUS) {
        return s_rig.net == NET_DOWN ? -1 : s_rig.status;
    }
    if (post->body_size > s_rig.body_limit) {
        return 413;
    }
    if (s_rig.net == NET_PORTAL) {
        memset(post->reply, '<', *reply_size = post->reply_capacity);
        return 200;
    }
    if (s_rig.net != NET_STALE) {
        rig_serve(post);
    }
    memcpy(post->reply, s_rig.last_reply, *reply_size = s_rig.last_reply_size);
    return s_rig.net == NET_DROPS_REPLY ? -1 : 200;
}

static inline uint32_t rig_millis(void *context)
{
    (void)context;
    return s_rig.now_ms;
}

static inline uint32_t rig_random(void *context)
{
    (void)context;
    return check_random(&s_rig.random);
}

static inline ect_uplink_error_t rig_boot(void)
{
    ect_uplink_port_t port = {{NULL, s_rig.sector_count, rig_read, rig_write, rig_erase},
                              NULL,
                              rig_post,
                              rig_millis,
                              rig_millis,
                              rig_random};
    s_rig.sample = 0;
    return ect_uplink_init(
        &s_uplink, &port,
        &(ect_uplink_config_t){.url = "https://localhost/ecg/", .token = "secret"});
}

/* A new device. Its clock is about to wrap. */
static inline void rig_start(uint32_t sector_count, net_t net)
{
    memset(&s_rig, 0, sizeof s_rig);
    memset(s_rig.flash, 0xff, sizeof s_rig.flash);
    s_rig.sector_count = sector_count;
    s_rig.net = net;
    s_rig.body_limit = SIZE_MAX;
    s_rig.refused_sequence = -1;
    s_rig.now_ms = UINT32_MAX - 15000;
    CHECK_EQ(rig_boot(), ECT_UPLINK_OK);
}

static inline void rig_analyse_tick(void)
{
    int16_t samples[RIG_TICK_SAMPLES];
    for (int i = 0; i < RIG_TICK_SAMPLES; i++) {
        samples[i] = rig_sample_at(s_rig.sample + (uint64_t)i);
    }
    ect_uplink_add_samples(&s_uplink, s_rig.sample, samples, RIG_TICK_SAMPLES);
    if (s_rig.sample % RIG_BEAT_PERIOD == 0) {
        ect_uplink_add_beat(&s_uplink, &(ect_beat_t){s_rig.sample, 750, ECT_LABEL_N});
    }
    s_rig.sample += RIG_TICK_SAMPLES;
}

static inline void rig_serve_tick(void)
{
    s_rig.now_ms += RIG_TICK_MS;
    ect_uplink_store(&s_uplink);
    ect_uplink_send(&s_uplink);
}

static inline void rig_run(uint32_t seconds)
{
    for (uint32_t ms = 0; ms < 1000 * seconds; ms += RIG_TICK_MS) {
        rig_analyse_tick();
        rig_serve_tick();
    }
}

static inline uint32_t rig_beats(void)
{
    return (uint32_t)((s_rig.sample + RIG_BEAT_PERIOD - 1) / RIG_BEAT_PERIOD);
}

/* Ends the recording, and lets everything through. */
static inline void rig_drain(void)
{
    ect_uplink_store(&s_uplink);
    ect_uplink_finish(&s_uplink);
    s_rig.net = NET_UP;
    int ticks = 0;
    do {
        CHECK(++ticks < 5000);
        rig_serve_tick();
    } while (ect_uplink_status(&s_uplink).waiting_chunks > 0);
}

/* Every sample and beat of the one recording arrived once, or was counted as lost. */
static inline void rig_check_accounts(void)
{
    uint64_t lost_samples = s_rig.sample - rig_received(ECT_CHUNK_WAVEFORM);
    CHECK_EQ(s_uplink.ring.lost[ECT_CHUNK_WAVEFORM], lost_samples);
    ect_uplink_status_t status = ect_uplink_status(&s_uplink);
    CHECK_EQ(status.lost_seconds, (lost_samples + ECT_SENSOR_HZ - 1) / ECT_SENSOR_HZ);
    CHECK_EQ(status.lost_notes, rig_beats() + s_rig.event_notes - rig_received(ECT_CHUNK_NOTES));
}

static inline void rig_check_nothing_lost(void)
{
    rig_check_accounts();
    CHECK_EQ(rig_received(ECT_CHUNK_WAVEFORM), s_rig.sample);
    CHECK_EQ(rig_received(ECT_CHUNK_NOTES), rig_beats() + s_rig.event_notes);
}

#endif
