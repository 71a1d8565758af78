#include "host_uplink.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "ect_bytes.h"
#include "ect_uplink.h"
#include "host_flash.h"
#include "host_system.h"

#define IDLE_MS 5

static ect_uplink_t s_uplink;
static host_flash_t s_flash;
static uintptr_t s_socket;
static unsigned long s_clock_rate;

static void fail(const char *cause)
{
    fprintf(stderr, "uplink: %s\n", cause);
    fflush(stderr);
    _Exit(EXIT_FAILURE);
}

static unsigned long number_from(const char *variable, unsigned long otherwise)
{
    const char *text = host_variable(variable);
    return text ? strtoul(text, NULL, 10) : otherwise;
}

static void transfer(uint8_t *bytes, size_t size, bool sending)
{
    if (!host_transfer(s_socket, bytes, size, sending)) {
        fail("the relay has hung up");
    }
}

/* Tells the relay the status, and has it make the request if there is a body. */
static int post(void *context, const ect_uplink_post_t *request, size_t *reply_size)
{
    (void)context;
    static uint8_t s_message[ECT_UPLINK_REQUEST_BYTES + 512];
    ect_writer_t out = {s_message, sizeof s_message, 0, false};
    host_lock();
    ect_uplink_status_t status = ect_uplink_status(&s_uplink);
    host_unlock();
    const size_t fields[] = {status.link,        status.waiting_chunks,  status.lost_seconds,
                             status.lost_notes,  status.day_beats,       status.day_pvcs,
                             status.day_events,  strlen(request->url),   strlen(request->token),
                             request->body_size, request->reply_capacity};
    for (size_t i = 0; i < sizeof fields / sizeof *fields; i++) {
        ect_write_uint(&out, fields[i], 4);
    }
    ect_write_bytes(&out, request->url, strlen(request->url));
    ect_write_bytes(&out, request->token, strlen(request->token));
    ect_write_bytes(&out, request->body, request->body_size);
    transfer(s_message, out.length, true);

    transfer(s_message, 4, false);
    ect_reader_t in = {s_message, 4, false};
    int http_status = (int)ect_read_uint(&in, 2);
    *reply_size = (size_t)ect_read_uint(&in, 2);
    if (*reply_size > request->reply_capacity) {
        fail("the relay's reply is too long");
    }
    transfer(request->reply, *reply_size, false);
    return http_status > 0 ? http_status : -1;
}

static uint32_t millis(void *context)
{
    (void)context;
    return (uint32_t)(host_monotonic_ms() * s_clock_rate);
}

static uint32_t unix_time(void *context)
{
    (void)context;
    return (uint32_t)time(NULL);
}

static uint32_t entropy(void *context)
{
    (void)context;
    uint32_t value;
    if (!host_random(&value)) {
        fail("the system gives no random numbers");
    }
    return value;
}

/* Both threads take turns as the storage task. Returns the number of chunks that wait. */
static uint32_t store(void)
{
    host_lock();
    ect_uplink_hurry(&s_uplink);
    ect_uplink_store(&s_uplink);
    uint32_t waiting = ect_uplink_status(&s_uplink).waiting_chunks;
    host_unlock();
    return waiting;
}

static void run_network(void)
{
    for (;;) {
        store(); /* takes in the last reply */
        store(); /* and skips the pause after it */
        if (!ect_uplink_send(&s_uplink)) {
            size_t none;
            post(NULL, &(ect_uplink_post_t){.url = "", .token = ""}, &none);
            host_sleep_ms(IDLE_MS);
        }
    }
}

/* A replay runs far ahead of real time, so here alone analysis keeps pace with storage, and with
 * the network once half of the flash is in use. */
static void on_advance(void *uplink, uint64_t now)
{
    ect_uplink_advance(uplink, now);
    if (s_uplink.queue.pushed != s_uplink.queue.popped) {
        while (store() > 2 * s_uplink.port.flash.sector_count) {
            host_sleep_ms(IDLE_MS);
        }
    }
}

static void on_finish(void *uplink)
{
    ect_uplink_finish(uplink);
    store();
}

bool host_uplink_start(ect_observer_t *observer)
{
    const char *flash_path = host_variable("ECTOPY_UPLINK_FLASH");
    if (flash_path == NULL) {
        return false;
    }
    s_socket = number_from("ECTOPY_UPLINK_SOCKET", (unsigned long)-1);
    s_clock_rate = number_from("ECTOPY_UPLINK_CLOCK_RATE", 1);
    s_flash.cut_at = number_from("ECTOPY_UPLINK_CUT_AT", 0);
    s_flash.cut_percent = number_from("ECTOPY_UPLINK_CUT_PERCENT", 50);

    ect_uplink_port_t port = {
        .post = post, .millis = millis, .unix_time = unix_time, .random = entropy};
    if (!host_flash_open(&s_flash, flash_path, &port.flash)) {
        fail(strerror(errno));
    }
    ect_uplink_config_t config = {.url = host_variable("ECTOPY_UPLINK_URL"),
                                  .token = host_variable("ECTOPY_UPLINK_TOKEN"),
                                  .allow_http = number_from("ECTOPY_UPLINK_ALLOW_HTTP", 0) != 0,
                                  .upload_replays = true};
    ect_uplink_error_t error = ect_uplink_init(&s_uplink, &port, &config);
    if (error != ECT_UPLINK_OK) {
        fail(ect_uplink_error_text(error));
    }
    if (!host_start_thread(run_network)) {
        fail("no thread could be started");
    }
    *observer = ect_uplink_observer(&s_uplink);
    observer->on_advance = on_advance;
    observer->on_finish = on_finish;
    return true;
}
