#include "sensor.h"

#include "driver/gpio.h"
#include "esp_check.h"
#include "esp_log.h"
#include "serial.h"

#define SENSOR_UART (CONFIG_ESP_CONSOLE_UART_NUM == UART_NUM_1 ? UART_NUM_0 : UART_NUM_1)

static const char *TAG = "sensor";
static serial_t s_serial;
static bool s_open;

static esp_err_t open_uart(void)
{
    const serial_config_t config = {
        .port = SENSOR_UART,
        .baud = 57600,
        /* Two seconds of the stream. No task runs during a flash erase, which can take 400 ms. */
        .buffer_bytes = 8192,
        .interrupt_bytes = 96, /* which leaves 5.5 ms */
    };
    ESP_RETURN_ON_ERROR(serial_open(&s_serial, &config), TAG, "no UART");
    ESP_RETURN_ON_ERROR(uart_set_pin(SENSOR_UART, UART_PIN_NO_CHANGE, CONFIG_ECT_SENSOR_RX_GPIO,
                                     UART_PIN_NO_CHANGE, UART_PIN_NO_CHANGE),
                        TAG, "GPIO %d cannot receive; choose another in menuconfig",
                        CONFIG_ECT_SENSOR_RX_GPIO);
    /* An unplugged line then idles, where it would pick up noise. Input-only pins have none. */
    if (GPIO_IS_VALID_OUTPUT_GPIO(CONFIG_ECT_SENSOR_RX_GPIO)) {
        gpio_pullup_en(CONFIG_ECT_SENSOR_RX_GPIO);
    }
    return ESP_OK;
}

void sensor_start(ect_app_t *app, const ect_settings_t *settings)
{
    s_open = open_uart() == ESP_OK;
    if (s_open) {
        ESP_LOGI(TAG, "listening on GPIO %d", CONFIG_ECT_SENSOR_RX_GPIO);
    }
}

size_t sensor_read(uint8_t *bytes, size_t capacity)
{
    return s_open ? serial_read(&s_serial, bytes, capacity, 0) : 0;
}

void sensor_write_counters(ect_writer_t *counters)
{
    ect_counter_write(counters, "sensor_uart_overflows", s_serial.overflows);
    ect_counter_write(counters, "sensor_uart_errors", s_serial.line_errors);
}
