/* The input as a chunk's body, with a header and checksum that let it reach the decoders; and as
 * samples, which must come back unchanged. */
#include "check.h"
#include "ect_chunk.h"
#include "ect_seal.h"

static int16_t s_samples[ECT_CHUNK_MAX_ITEMS];
static uint32_t s_times[ECT_CHUNK_MAX_ITEMS];
static ect_note_t s_notes[ECT_CHUNK_MAX_ITEMS];

static void decode(const uint8_t *chunk, size_t size)
{
    ect_chunk_header_t header;
    if (ect_chunk_open(chunk, size, &header) != ECT_CHUNK_OK) {
        return;
    }
    if (header.kind == ECT_CHUNK_WAVEFORM) {
        if (ect_chunk_read_samples(chunk, &header, s_samples, s_times) == ECT_CHUNK_OK) {
            CHECK(s_times[header.count - 1] < ECT_CHUNK_MAX_ITEMS);
        }
    } else if (ect_chunk_read_notes(chunk, &header, s_notes) == ECT_CHUNK_OK) {
        for (size_t i = 0; i < header.count; i++) {
            CHECK(s_notes[i].sample + s_notes[i].length <= header.end);
        }
    }
}

static void decode_as_body(const uint8_t *data, size_t size)
{
    /* On the heap and of its exact size, so that the sanitizer sees a read past its end. */
    size_t total = ECT_CHUNK_MIN_BYTES + size - 3;
    ect_writer_t out = {malloc(total), total, 0, false};
    ect_write_bytes(&out, "EC\x01", 3);
    ect_write_uint(&out, data[0] & 1, 1);
    ect_write_uint(&out, total, 2);
    ect_write_bytes(&out, data + 1, 2);
    ect_write_uint(&out, 0, 8);
    ect_write_uint(&out, 0, 8);
    ect_write_uint(&out, (uint64_t)1 << (data[0] >> 2), 8);
    ect_write_bytes(&out, data + 3, size - 3);
    ect_seal(&out);
    decode(out.bytes, total);
    free(out.bytes);
}

static int16_t sample_at(const uint8_t *data)
{
    return (int16_t)((data[0] << 8 | data[1]) - 0x8000);
}

static uint32_t gap_at(const uint8_t *data)
{
    return data[2] < 0xf0 ? 0 : 1u << (data[2] & 0xf) % 9;
}

static void round_trip(const uint8_t *data, size_t count)
{
    ect_chunk_writer_t writer;
    ect_chunk_writer_init(&writer, ECT_CHUNK_WAVEFORM);
    for (size_t i = 0, first = 0; i < count; i++) {
        if (ect_chunk_add_sample(&writer, gap_at(data + 3 * i), sample_at(data + 3 * i)) ||
            i + 1 == count) {
            ect_chunk_header_t header = {.end = ECT_CHUNK_MAX_ITEMS};
            ect_chunk_close(&writer, &header);
            CHECK_EQ(ect_chunk_open(writer.bytes, header.size, &header), ECT_CHUNK_OK);
            CHECK_EQ(ect_chunk_read_samples(writer.bytes, &header, s_samples, s_times),
                     ECT_CHUNK_OK);
            CHECK_EQ(header.count, i + 1 - first);
            for (size_t k = 0; k < header.count; k++, first++) {
                CHECK_EQ(s_samples[k], sample_at(data + 3 * first));
                CHECK_EQ(s_times[k], k == 0 ? 0 : s_times[k - 1] + 1 + gap_at(data + 3 * first));
            }
        }
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    decode(data, size);
    if (size >= 3) {
        decode_as_body(data, size);
    }
    round_trip(data, size / 3);
    return 0;
}
