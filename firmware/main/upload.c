#include "upload.h"

#include <stdatomic.h>
#include <string.h>
#include <strings.h>
#include <time.h>

#include "bootloader_random.h"
#include "esp_log.h"
#include "esp_partition.h"
#include "esp_random.h"
#include "http.h"
#include "tasks.h"
#include "wifi.h"

#define PARTITION_NAME "uplink"
#define SEED_WORDS 4
#define EARLIEST_UNIX_TIME 1735689600 /* 2025; a clock that has not been set counts from 1970 */

static const char *TAG = "upload";
static ect_uplink_t s_uplink;
static const esp_partition_t *s_partition;
static bool s_wanted;
static ect_uplink_error_t s_error;
static uint32_t s_seed[SEED_WORDS];

static bool is_running(void)
{
    return s_wanted && s_error == ECT_UPLINK_OK;
}

static int read_flash(void *unused, uint32_t offset, void *bytes, size_t size)
{
    return esp_partition_read(s_partition, offset, bytes, size) == ESP_OK ? 0 : -1;
}

static int write_flash(void *unused, uint32_t offset, const void *bytes, size_t size)
{
    return esp_partition_write(s_partition, offset, bytes, size) == ESP_OK ? 0 : -1;
}

static int erase_flash(void *unused, uint32_t offset)
{
    return esp_partition_erase_range(s_partition, offset, ECT_FLASH_SECTOR_BYTES) == ESP_OK ? 0
                                                                                            : -1;
}

static uint32_t unix_time(void *unused)
{
    time_t now = time(NULL);
    return now >= EARLIEST_UNIX_TIME ? (uint32_t)now : 0;
}

/* esp_random is true noise only while a radio is on, so the seed is mixed in. */
static uint32_t random_word(void *unused)
{
    static atomic_uint s_drawn;
    return esp_random() ^ s_seed[atomic_fetch_add(&s_drawn, 1) % SEED_WORDS];
}

static int post(void *unused, const ect_uplink_post_t *request, size_t *reply_size)
{
    bool needs_time = strncasecmp(request->url, "https:", strlen("https:")) == 0;
    if (!wifi_is_up()) {
        http_hang_up();
        return -1;
    }
    if (needs_time && unix_time(NULL) == 0) {
        ESP_LOGW(TAG, "no time server has answered yet, so no certificate can be checked");
        return -1;
    }
    wifi_doze(false);
    int status = http_post(request, reply_size);
    wifi_doze(true);
    return status;
}

static void store(void)
{
    ect_uplink_store(&s_uplink);
    task_await_block();
}

static void send_stored(void)
{
    wifi_poll();
    ect_uplink_send(&s_uplink);
    task_await_block();
}

void upload_open(ect_app_t *app, const ect_settings_t *settings)
{
    s_wanted = settings->upload;
    if (!s_wanted) {
        return;
    }
    bootloader_random_enable();
    esp_fill_random(s_seed, sizeof s_seed);
    bootloader_random_disable();

    s_partition =
        esp_partition_find_first(ESP_PARTITION_TYPE_ANY, ESP_PARTITION_SUBTYPE_ANY, PARTITION_NAME);
    bool usable = s_partition != NULL && !s_partition->encrypted;
    const ect_uplink_port_t port = {
        .flash = {.sector_count = usable ? s_partition->size / ECT_FLASH_SECTOR_BYTES : 0,
                  .read = read_flash,
                  .write = write_flash,
                  .erase = erase_flash},
        .post = post,
        .millis = clock_ms,
        .unix_time = unix_time,
        .random = random_word,
    };
    const ect_uplink_config_t config = {
        .url = settings->server_url,
        .token = settings->server_token,
        .allow_http = settings->allow_plain_http,
    };
    s_error = usable ? ect_uplink_init(&s_uplink, &port, &config) : ECT_UPLINK_ERR_FLASH;
    if (s_error != ECT_UPLINK_OK) {
        ESP_LOGE(TAG, "off: %s",
                 usable ? ect_uplink_error_text(s_error)
                        : "the partition table needs an unencrypted `" PARTITION_NAME "`");
        return;
    }
    ect_observer_t observer = ect_uplink_observer(&s_uplink);
    ect_app_observe(app, &observer);
    task_start(TASK_STORAGE, store);
}

void upload_start(const ect_settings_t *settings)
{
    if (is_running()) {
        wifi_start(settings);
        task_start(TASK_NETWORK, send_stored);
    }
}

void upload_describe(ect_screen_status_t *status)
{
    status->upload_wanted = s_wanted;
    status->upload_error = s_error;
    if (is_running()) {
        status->upload = ect_uplink_status(&s_uplink);
    }
}

void upload_write_counters(ect_writer_t *counters)
{
    if (is_running()) {
        ect_uplink_status_t status = ect_uplink_status(&s_uplink);
        ect_counter_write(counters, "upload_link", status.link);
        ect_counter_write(counters, "upload_waiting_chunks", status.waiting_chunks);
        ect_counter_write(counters, "upload_lost_seconds", status.lost_seconds);
        ect_counter_write(counters, "upload_lost_notes", status.lost_notes);
    }
}
