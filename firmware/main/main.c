/* Ectopy on ESP-IDF: gives the portable application its port, and starts the tasks. */
#include <string.h>

#include "alarm.h"
#include "console.h"
#include "ect_app.h"
#include "esp_app_desc.h"
#include "esp_cpu.h"
#include "esp_heap_caps.h"
#include "esp_log.h"
#include "esp_system.h"
#include "freertos/FreeRTOS.h"
#include "freertos/task.h"
#include "oled.h"
#include "power.h"
#include "sensor.h"
#include "settings_store.h"
#include "tasks.h"
#include "upload.h"

/* Time for the console to send its reply, and for the last chunks to reach the flash. */
#define RESTART_DELAY_MS 600

static const char *TAG = "ectopy";
static ect_app_t s_app;
static ect_model_t s_model;
static uint8_t s_request[ECT_APP_REQUEST_BYTES(ECT_MODEL_LARGEST_INPUT)];
static portMUX_TYPE s_lock = portMUX_INITIALIZER_UNLOCKED;

_Static_assert(2 * sizeof s_request <= CONSOLE_RECEIVE_BYTES, "an escaped request must fit");

static uint32_t cycles(void *unused)
{
    return esp_cpu_get_cycle_count();
}

static void restart(void *unused)
{
    vTaskDelay(pdMS_TO_TICKS(RESTART_DELAY_MS));
    esp_restart();
}

static void lock(void *unused)
{
    taskENTER_CRITICAL(&s_lock);
}

static void unlock(void *unused)
{
    taskEXIT_CRITICAL(&s_lock);
}

static void write_counters(void *unused, ect_writer_t *counters)
{
    ect_counter_write(counters, "reset_reason", esp_reset_reason());
    ect_counter_write(counters, "heap_free", heap_caps_get_free_size(MALLOC_CAP_DEFAULT));
    ect_counter_write(counters, "heap_least_free",
                      heap_caps_get_minimum_free_size(MALLOC_CAP_DEFAULT));
    ect_counter_write(counters, "heap_largest_block",
                      heap_caps_get_largest_free_block(MALLOC_CAP_DEFAULT));
    tasks_write_counters(counters);
    console_line_write_counters(counters);
#if !CONFIG_ECT_SENSOR_REPLAY
    sensor_write_counters(counters);
#endif
#if CONFIG_ECT_OLED
    oled_write_counters(counters);
#endif
#if CONFIG_ECT_UPLOAD
    upload_write_counters(counters);
#endif
}

/* Beside Bluetooth the ESP32 has 121 KB for static data, so the arena comes from the heap. */
static int open_model(void)
{
    void *arena = heap_caps_aligned_alloc(ECT_MODEL_ALIGNMENT, ECT_MODEL_ARENA_BYTES,
                                          MALLOC_CAP_INTERNAL | MALLOC_CAP_8BIT);
    return arena ? ect_model_init(&s_model, arena, ECT_MODEL_ARENA_BYTES) : ECT_MODEL_ERR_ARENA;
}

static void open_app(void)
{
    const esp_app_desc_t *description = esp_app_get_description();
    ect_app_config_t config = {
        .port = {.name = CONFIG_IDF_TARGET,
                 .version = description->version,
                 .write_console = port_console_write,
                 .console_room = port_console_room,
                 .set_alarm = alarm_set,
#if !CONFIG_ECT_SENSOR_REPLAY
                 .sensor_clock_ms = clock_ms,
#endif
                 .cycles = cycles,
                 .load_settings = settings_store_load,
                 .save_settings = settings_store_save,
                 .restart = restart,
                 .write_counters = write_counters,
                 .lock = lock,
                 .unlock = unlock},
        .model = &s_model,
        .model_error = open_model(),
        .request_buffer = s_request,
        .request_bytes = sizeof s_request,
    };
    memcpy(config.port.firmware_hash, description->app_elf_sha256, ECT_FIRMWARE_HASH_BYTES);
    ect_app_init(&s_app, &config);
}

static void log_status(void)
{
    ect_app_status_t status;
    ect_app_read_status(&s_app, &status);
    if (status.engine_error != 0) {
        ESP_LOGW(TAG, "TFLite Micro failed (%s), so the native engine takes over",
                 ect_model_error_text(status.engine_error));
    }
    if (status.fault == ECT_FAULT_NONE) {
        ESP_LOGI(TAG, "self-test passed");
    } else {
        ESP_LOGE(TAG, "no beat will be classified: %s",
                 status.fault == ECT_FAULT_LAYOUT ? "the model was trained on other features"
                                                  : ect_model_error_text(status.model_error));
    }
    if (status.settings_origin == ECT_SETTINGS_CORRUPT ||
        status.settings_origin == ECT_SETTINGS_NEWER) {
        ESP_LOGW(TAG, "the stored settings cannot be used, so the defaults apply");
    }
}

static void analyse(void)
{
    static uint8_t s_bytes[512]; /* more than a block of the sensor's */
    size_t count = 0;
#if CONFIG_ECT_SENSOR_WIRED
    count = sensor_read(s_bytes, sizeof s_bytes);
#endif
    ect_app_poll_block(&s_app, s_bytes, count);

    TickType_t wait = count < sizeof s_bytes ? task_ticks_to_block() : 0;
    count = console_line_read(s_bytes, sizeof s_bytes, wait);
    ect_app_receive_console(&s_app, s_bytes, count);
}

void app_main(void)
{
#if CONFIG_PM_ENABLE
    power_start();
#endif
    alarm_open();
    port_console_open();
    settings_store_open();
    open_app();
    log_status();

    ect_settings_t settings;
    ect_app_read_settings(&s_app, &settings);
#if CONFIG_ECT_UPLOAD
    upload_open(&s_app, &settings);
#else
    if (settings.upload) {
        ESP_LOGW(TAG, "the settings ask for upload, but this build has none: see menuconfig");
    }
#endif
#if CONFIG_ECT_OLED
    oled_start(&s_app);
#endif

    /* The sensor takes its memory before the network does. */
#if !CONFIG_ECT_SENSOR_REPLAY
    sensor_start(&s_app, &settings);
#endif
    task_start(TASK_ANALYSIS, analyse);
#if CONFIG_ECT_UPLOAD
    upload_start(&settings);
#endif
    ESP_LOGI(TAG, "running; the largest free block is %u bytes",
             (unsigned)heap_caps_get_largest_free_block(MALLOC_CAP_DEFAULT));
}
