/* The storage and network tasks' side of the uplink. */
#include "ect_uplink.h"

#include <string.h>

#include "ect_seal.h"

#define REQUEST_MAGIC 0x5545 /* "EU" */
#define REPLY_MAGIC 0x5245   /* "ER" */
#define PROTOCOL_VERSION 1
#define REQUEST_HEADER_BYTES 18
#define LENGTH_BYTES 2
#define VERDICT_REFUSED 2 /* after "stored" and "deleted by the owner" */

#define CHUNKS_SURE_TO_FIT                                                                         \
    ((ECT_UPLINK_REQUEST_BYTES - REQUEST_HEADER_BYTES - ECT_SEAL_BYTES) /                          \
     (LENGTH_BYTES + ECT_CHUNK_MAX_BYTES))

#define REQUEST_PERIOD_MS 10000
#define FIRST_BACKOFF_MS 2000
#define LONGEST_BACKOFF_MS 120000

/* The request belongs to the network task while it is READY, and otherwise to the storage task. */
enum { IDLE, READY, ANSWERED };

static uint32_t take_stage(const ect_uplink_request_t *request)
{
    uint32_t stage = request->stage;
    __atomic_thread_fence(__ATOMIC_SEQ_CST);
    return stage;
}

static void hand_over(ect_uplink_request_t *request, uint32_t stage)
{
    __atomic_thread_fence(__ATOMIC_SEQ_CST);
    request->stage = stage;
}

/* Zero for text that is too long, or could break out of an HTTP header. */
static size_t printable_length(const char *text, size_t limit)
{
    size_t length = 0;
    for (; text != NULL && text[length] != '\0'; length++) {
        if (length == limit || text[length] <= ' ' || text[length] > '~') {
            return 0;
        }
    }
    return length;
}

static bool has_scheme(const char *url, size_t length, const char *scheme, size_t scheme_length)
{
    return length > scheme_length && memcmp(url, scheme, scheme_length) == 0;
}

static size_t url_length(const char *url)
{
    size_t length = printable_length(url, ECT_UPLINK_URL_MAX);
    while (length > 0 && url[length - 1] == '/') {
        length--;
    }
    return length;
}

static uint32_t waiting_chunks(const ect_uplink_t *uplink)
{
    return uplink->ring.waiting[ECT_CHUNK_WAVEFORM] + uplink->ring.waiting[ECT_CHUNK_NOTES];
}

static void publish_counts(ect_uplink_t *uplink)
{
    const uint64_t *lost = uplink->ring.lost;
    uplink->status.waiting_chunks = waiting_chunks(uplink);
    uplink->status.lost_seconds =
        (uint32_t)((lost[ECT_CHUNK_WAVEFORM] + ECT_SENSOR_HZ - 1) / ECT_SENSOR_HZ);
    uplink->status.lost_notes = (uint32_t)lost[ECT_CHUNK_NOTES];
}

static void push_front(ect_flash_place_t *places, size_t count, ect_flash_place_t place)
{
    memmove(places + 1, places, (count - 1) * sizeof *places);
    places[0] = place;
}

static void forget_urgent(ect_uplink_urgent_t *urgent, ect_flash_place_t place)
{
    for (size_t i = 0; i < ECT_UPLINK_URGENT_CHUNKS; i++) {
        if (urgent->places[i].serial == place.serial && urgent->places[i].offset == place.offset) {
            urgent->places[i] = (ect_flash_place_t){0, 0};
        }
    }
}

static void add_urgent(ect_uplink_urgent_t *urgent, ect_flash_place_t place)
{
    forget_urgent(urgent, place);
    push_front(urgent->places, ECT_UPLINK_URGENT_CHUNKS, place);
    urgent->untried = true;
}

static void store_chunk(ect_uplink_t *uplink, const uint8_t *chunk, uint8_t urgency)
{
    ect_uplink_urgent_t *urgent = &uplink->urgent;
    ect_flash_place_t place = ect_flash_ring_append(&uplink->ring, chunk);
    ect_chunk_header_t header;
    ect_chunk_peek(chunk, &header);
    if (header.kind == ECT_CHUNK_WAVEFORM) {
        push_front(urgent->latest_waveform, ECT_UPLINK_STRIP_CHUNKS, place);
    }
    if (urgency == ECT_UPLINK_URGENT_WITH_STRIP) {
        for (size_t i = ECT_UPLINK_STRIP_CHUNKS; i-- > 0;) {
            add_urgent(urgent, urgent->latest_waveform[i]);
        }
    }
    if (urgency != ECT_UPLINK_ROUTINE) {
        add_urgent(urgent, place);
    }
}

static void drain_queue(ect_uplink_t *uplink)
{
    ect_uplink_queue_t *queue = &uplink->queue;
    for (int kind = 0; kind < ECT_CHUNK_KINDS; kind++) {
        uint32_t dropped = queue->dropped[kind];
        uplink->ring.lost[kind] += dropped - queue->dropped_seen[kind];
        queue->dropped_seen[kind] = dropped;
    }
    for (uint32_t pushed = queue->pushed; queue->popped != pushed; queue->popped++) {
        __atomic_thread_fence(__ATOMIC_SEQ_CST);
        uint32_t slot = queue->popped % ECT_UPLINK_QUEUE_SLOTS;
        store_chunk(uplink, queue->slots[slot], queue->urgencies[slot]);
        __atomic_thread_fence(__ATOMIC_SEQ_CST);
    }
}

/* The chunk has been read into the body, after the room for its length. */
static void keep_chunk(ect_uplink_request_t *request, ect_writer_t *body, size_t size,
                       ect_flash_place_t place)
{
    ect_write_uint(body, size, LENGTH_BYTES);
    body->length += size;
    request->places[request->chunk_count++] = place;
}

static void add_chunks(ect_uplink_t *uplink, ect_writer_t *body, ect_chunk_kind_t kind)
{
    ect_uplink_request_t *request = &uplink->request;
    ect_flash_place_t place = {0, 0};
    while (request->chunk_count < uplink->max_chunks &&
           body->length + LENGTH_BYTES + ECT_SEAL_BYTES < body->capacity) {
        size_t start = body->length + LENGTH_BYTES;
        size_t size = ect_flash_ring_read(&uplink->ring, kind, &place, body->bytes + start,
                                          body->capacity - start - ECT_SEAL_BYTES);
        if (size == 0) {
            return;
        }
        keep_chunk(request, body, size, place);
    }
}

static void add_urgent_chunks(ect_uplink_t *uplink, ect_writer_t *body)
{
    ect_uplink_request_t *request = &uplink->request;
    for (size_t i = 0; i < ECT_UPLINK_URGENT_CHUNKS; i++) {
        size_t start = body->length + LENGTH_BYTES;
        if (request->chunk_count == uplink->max_chunks ||
            start + ECT_CHUNK_MAX_BYTES + ECT_SEAL_BYTES > body->capacity) {
            return;
        }
        ect_flash_place_t *place = &uplink->urgent.places[i];
        size_t size =
            place->serial ? ect_flash_ring_peek(&uplink->ring, *place, body->bytes + start) : 0;
        if (size > 0) {
            keep_chunk(request, body, size, *place);
        } else {
            *place = (ect_flash_place_t){0, 0};
        }
    }
}

static void prepare_request(ect_uplink_t *uplink)
{
    ect_uplink_request_t *request = &uplink->request;
    ect_writer_t body = {request->body, sizeof request->body, REQUEST_HEADER_BYTES, false};
    request->chunk_count = 0;
    uplink->urgent.untried = false;
    /* With no backlog all goes in its turn, and so only once. */
    if (waiting_chunks(uplink) > CHUNKS_SURE_TO_FIT ||
        waiting_chunks(uplink) > uplink->max_chunks) {
        add_urgent_chunks(uplink, &body);
    }
    request->out_of_turn = request->chunk_count > 0;
    if (!request->out_of_turn) {
        add_chunks(uplink, &body, ECT_CHUNK_NOTES);
        add_chunks(uplink, &body, ECT_CHUNK_WAVEFORM);
    }
    if (request->chunk_count == 0) {
        return;
    }
    uint32_t waiting = waiting_chunks(uplink);
    uint32_t others = waiting > request->chunk_count ? waiting - request->chunk_count : 0;
    request->leaves_backlog = others > 0 || request->out_of_turn;

    ect_writer_t header = {request->body, REQUEST_HEADER_BYTES, 0, false};
    ect_write_uint(&header, REQUEST_MAGIC, 2);
    ect_write_uint(&header, PROTOCOL_VERSION, 1);
    ect_write_uint(&header, request->chunk_count, 1);
    ect_write_uint(&header, uplink->ring.lost[ECT_CHUNK_WAVEFORM], 6);
    ect_write_uint(&header, uplink->ring.lost[ECT_CHUNK_NOTES], 4);
    ect_write_uint(&header, others, 4);
    ect_seal(&body);
    request->body_size = body.length;
    hand_over(request, READY);
}

/* Only a reply that quotes the request's checksum releases anything: a captive portal or a
 * caching proxy answers 200 too. */
static bool accept_reply(ect_uplink_t *uplink)
{
    const ect_uplink_request_t *request = &uplink->request;
    if (request->http_status != 200 || request->reply_size > sizeof request->reply ||
        !ect_is_sealed(request->reply, request->reply_size)) {
        return false;
    }
    ect_reader_t in = {request->reply, request->reply_size - ECT_SEAL_BYTES, false};
    if (ect_read_uint(&in, 2) != REPLY_MAGIC || ect_read_uint(&in, 1) != PROTOCOL_VERSION ||
        ect_read_uint(&in, 1) != request->chunk_count ||
        ect_read_uint(&in, 4) != ect_seal_of(request->body, request->body_size)) {
        return false;
    }
    uint32_t beats = (uint32_t)ect_read_uint(&in, 4);
    uint32_t pvcs = (uint32_t)ect_read_uint(&in, 4);
    uint32_t events = (uint32_t)ect_read_uint(&in, 4);
    const uint8_t *verdicts = ect_read_bytes(&in, request->chunk_count);
    if (verdicts == NULL) {
        return false;
    }
    const uint8_t *next = request->body + REQUEST_HEADER_BYTES;
    for (uint32_t i = 0; i < request->chunk_count; i++) {
        ect_chunk_header_t header;
        ect_chunk_peek(next + LENGTH_BYTES, &header);
        forget_urgent(&uplink->urgent, request->places[i]);
        if (!request->out_of_turn) {
            ect_flash_ring_release(&uplink->ring, request->places[i], &header,
                                   verdicts[i] < VERDICT_REFUSED);
        }
        next += LENGTH_BYTES + header.size;
    }
    uplink->status.day_beats = beats;
    uplink->status.day_pvcs = pvcs;
    uplink->status.day_events = events;
    uplink->status.has_totals = true;
    return true;
}

static void take_answer(ect_uplink_t *uplink)
{
    int status = uplink->request.http_status;
    if (accept_reply(uplink)) {
        ect_backoff_reset(&uplink->backoff);
        uplink->pause_ms = uplink->request.leaves_backlog ? 0 : REQUEST_PERIOD_MS;
        uplink->status.link = ECT_UPLINK_ONLINE;
    } else {
        /* A proxy's limit on bodies is below the request's size. */
        if (status == 413) {
            uplink->max_chunks = (uplink->request.chunk_count + 1) / 2;
        }
        uplink->pause_ms = ect_backoff_next_ms(&uplink->backoff);
        uplink->status.link = status < 0                       ? ECT_UPLINK_OFFLINE
                              : status == 401 || status == 403 ? ECT_UPLINK_UNAUTHORIZED
                                                               : ECT_UPLINK_SERVER_ERROR;
    }
    uplink->answered_ms = uplink->port.millis(uplink->port.context);
    hand_over(&uplink->request, IDLE);
}

ect_uplink_error_t ect_uplink_check(const ect_uplink_config_t *config)
{
    size_t length = url_length(config->url);
    bool plain = has_scheme(config->url, length, "http://", 7);
    if (!plain && !has_scheme(config->url, length, "https://", 8)) {
        return ECT_UPLINK_ERR_URL;
    }
    if (plain && !config->allow_http) {
        return ECT_UPLINK_ERR_INSECURE;
    }
    return printable_length(config->token, ECT_UPLINK_TOKEN_MAX) > 0 ? ECT_UPLINK_OK
                                                                     : ECT_UPLINK_ERR_TOKEN;
}

ect_uplink_error_t ect_uplink_init(ect_uplink_t *uplink, const ect_uplink_port_t *port,
                                   const ect_uplink_config_t *config)
{
    ect_uplink_error_t error = ect_uplink_check(config);
    if (error != ECT_UPLINK_OK) {
        return error;
    }
    memset(uplink, 0, sizeof *uplink);
    uplink->port = *port;
    uplink->max_chunks = ECT_UPLINK_REQUEST_CHUNKS;
    uplink->recorder.upload_replays = config->upload_replays;
    size_t length = url_length(config->url);
    memcpy(uplink->url, config->url, length);
    memcpy(uplink->url + length, ECT_UPLINK_PATH, sizeof ECT_UPLINK_PATH);
    memcpy(uplink->token, config->token, printable_length(config->token, ECT_UPLINK_TOKEN_MAX));

    ect_flash_error_t mounted = ect_flash_ring_mount(&uplink->ring, &port->flash);
    if (mounted != ECT_FLASH_OK) {
        return mounted == ECT_FLASH_ERR_NEWER ? ECT_UPLINK_ERR_NEWER : ECT_UPLINK_ERR_FLASH;
    }
    /* The token sets devices apart even if the port has no entropy yet. */
    uint32_t seed = ect_crc32(port->random(port->context), uplink->token, sizeof uplink->token);
    ect_backoff_init(&uplink->backoff, FIRST_BACKOFF_MS, LONGEST_BACKOFF_MS, seed);
    publish_counts(uplink);
    return ECT_UPLINK_OK;
}

const char *ect_uplink_error_text(ect_uplink_error_t error)
{
    switch (error) {
    case ECT_UPLINK_OK:
        return "no error";
    case ECT_UPLINK_ERR_URL:
        return "the server's URL must start with https:// and be at most 200 characters, no spaces";
    case ECT_UPLINK_ERR_INSECURE:
        return "plain HTTP is not allowed";
    case ECT_UPLINK_ERR_TOKEN:
        return "the token must be 1 to 100 characters, with no spaces";
    case ECT_UPLINK_ERR_FLASH:
        return "the upload partition is unreadable or too small";
    case ECT_UPLINK_ERR_NEWER:
        return "a newer firmware wrote the upload partition";
    }
    return "unknown error";
}

void ect_uplink_store(ect_uplink_t *uplink)
{
    /* First, since what it releases makes room for the queue. */
    if (take_stage(&uplink->request) == ANSWERED) {
        take_answer(uplink);
    }
    drain_queue(uplink);
    if (uplink->urgent.untried) {
        ect_backoff_reset(&uplink->backoff);
        uplink->pause_ms = 0;
    } else if (uplink->port.millis(uplink->port.context) - uplink->answered_ms >=
               uplink->pause_ms) {
        uplink->pause_ms = 0;
    }
    if (uplink->pause_ms == 0 && waiting_chunks(uplink) > 0 &&
        take_stage(&uplink->request) == IDLE) {
        prepare_request(uplink);
    }
    publish_counts(uplink);
}

void ect_uplink_hurry(ect_uplink_t *uplink)
{
    if (uplink->status.link == ECT_UPLINK_ONLINE) {
        uplink->pause_ms = 0;
    }
}

bool ect_uplink_send(ect_uplink_t *uplink)
{
    ect_uplink_request_t *request = &uplink->request;
    if (take_stage(request) != READY) {
        return false;
    }
    ect_uplink_post_t post = {uplink->url,        uplink->token,  request->body,
                              request->body_size, request->reply, sizeof request->reply};
    request->reply_size = 0;
    request->http_status = uplink->port.post(uplink->port.context, &post, &request->reply_size);
    hand_over(request, ANSWERED);
    return true;
}

ect_uplink_status_t ect_uplink_status(const ect_uplink_t *uplink)
{
    const volatile ect_uplink_status_t *status = &uplink->status;
    /* Field by field: a copy of the struct might go byte by byte. */
    return (ect_uplink_status_t){status->link,       status->waiting_chunks, status->lost_seconds,
                                 status->lost_notes, status->has_totals,     status->day_beats,
                                 status->day_pvcs,   status->day_events};
}
