#include "oled.h"

#include "driver/gpio.h"
#include "driver/i2c_master.h"
#include "ect_screen.h"
#include "ect_ssd1306.h"
#include "esp_log.h"
#include "freertos/FreeRTOS.h"
#include "freertos/task.h"
#include "tasks.h"
#include "upload.h"

#define BUS_HZ 400000
/* A page takes 3 ms, but the wait may span a flash erase, in which no task runs. */
#define TRANSFER_TIMEOUT_MS 500
#define PROBE_PAUSE_MS 2000

static const char *TAG = "oled";
static ect_app_t *s_app;
static i2c_master_bus_handle_t s_bus;
static i2c_master_dev_handle_t s_device;
static ect_screen_t s_screen;
static ect_screen_view_t s_view = {
    .dim_after_ms = CONFIG_ECT_OLED_DIM_S * 1000,
    .off_after_ms = CONFIG_ECT_OLED_OFF_S * 1000,
};
static ect_canvas_t s_canvas;
static gpio_num_t s_button = GPIO_NUM_NC;
static bool s_present;

static bool transmit(void *unused, const uint8_t *bytes, size_t count)
{
    return i2c_master_transmit(s_device, bytes, count, TRANSFER_TIMEOUT_MS) == ESP_OK;
}

static ect_ssd1306_t s_display = {
    .write = transmit,
#if CONFIG_ECT_OLED_UPSIDE_DOWN
    .upside_down = true,
#endif
};

static bool show(void)
{
    ect_screen_status_t status = {.clock_ms = clock_ms(NULL)};
    status.wake = !s_present || (s_button != GPIO_NUM_NC && gpio_get_level(s_button) == 0);
    ect_app_read_status(s_app, &status.app);
#if CONFIG_ECT_UPLOAD
    upload_describe(&status);
#endif
    s_display.brightness = ect_screen_update(&s_view, &s_screen, &status, &s_canvas);
    return ect_ssd1306_show(&s_display, &s_canvas);
}

static void refresh(void)
{
    /* A probe that nobody answers logs nothing, where a write would. */
    bool answers = s_present ||
                   i2c_master_probe(s_bus, CONFIG_ECT_OLED_ADDRESS, TRANSFER_TIMEOUT_MS) == ESP_OK;
    s_present = answers && show();
    if (answers) {
        task_await_block();
    } else {
        vTaskDelay(pdMS_TO_TICKS(PROBE_PAUSE_MS));
    }
}

static void open_button(void)
{
#if CONFIG_ECT_OLED_BUTTON_GPIO >= 0
    const gpio_config_t config = {
        .pin_bit_mask = 1ULL << CONFIG_ECT_OLED_BUTTON_GPIO,
        .mode = GPIO_MODE_INPUT,
        .pull_up_en = GPIO_PULLUP_ENABLE,
    };
    if (gpio_config(&config) == ESP_OK) {
        s_button = CONFIG_ECT_OLED_BUTTON_GPIO;
    } else {
        ESP_LOGE(TAG, "no button on GPIO %d; choose another in menuconfig",
                 CONFIG_ECT_OLED_BUTTON_GPIO);
    }
#endif
}

void oled_start(ect_app_t *app)
{
    const i2c_master_bus_config_t bus = {
        .i2c_port = I2C_NUM_0,
        .sda_io_num = CONFIG_ECT_OLED_SDA_GPIO,
        .scl_io_num = CONFIG_ECT_OLED_SCL_GPIO,
        .clk_source = I2C_CLK_SRC_DEFAULT,
        .glitch_ignore_cnt = 7,
        .flags.enable_internal_pullup = true, /* an empty bus then answers "no" at once */
    };
    const i2c_device_config_t device = {
        .dev_addr_length = I2C_ADDR_BIT_LEN_7,
        .device_address = CONFIG_ECT_OLED_ADDRESS,
        .scl_speed_hz = BUS_HZ,
    };
    if (i2c_new_master_bus(&bus, &s_bus) != ESP_OK ||
        i2c_master_bus_add_device(s_bus, &device, &s_device) != ESP_OK) {
        ESP_LOGE(TAG, "no I2C on GPIO %d and %d; choose others in menuconfig",
                 CONFIG_ECT_OLED_SDA_GPIO, CONFIG_ECT_OLED_SCL_GPIO);
        return;
    }
    open_button();
    s_app = app;
    ect_observer_t observer = ect_screen_observer(&s_screen);
    ect_app_observe(app, &observer);
    task_start(TASK_SCREEN, refresh);
}

void oled_write_counters(ect_writer_t *counters)
{
    ect_counter_write(counters, "screen_present", s_present);
}
