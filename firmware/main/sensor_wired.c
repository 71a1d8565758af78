#include "sensor.h"

#include "driver/gpio.h"
#include "esp_check.h"
#include "esp_log.h"
#include "serial.h"
#include "tasks.h"

#define SENSOR_UART (CONFIG_ESP_CONSOLE_UART_NUM == UART_NUM_1 ? UART_NUM_0 : UART_NUM_1)
#define SENSOR_BAUD 57600
/* A second of the stream. No task runs while a flash sector is erased, which can take 400 ms. */
#define RECEIVE_BYTES 4096
#define WAIT_MS 100

static const char *TAG = "sensor";
static ect_app_t *s_app;
static serial_t s_serial;

static void receive(void)
{
    uint8_t bytes[256];
    size_t count = serial_read(&s_serial, bytes, sizeof bytes, WAIT_MS);
    if (count > 0) {
        ect_app_receive_sensor(s_app, bytes, count);
    }
}

static esp_err_t open_uart(void)
{
    const uart_config_t config = {
        .baud_rate = SENSOR_BAUD,
        .data_bits = UART_DATA_8_BITS,
        .parity = UART_PARITY_DISABLE,
        .stop_bits = UART_STOP_BITS_1,
        .flow_ctrl = UART_HW_FLOWCTRL_DISABLE,
        .source_clk = UART_SCLK_DEFAULT,
    };
    ESP_RETURN_ON_ERROR(serial_open(&s_serial, SENSOR_UART, RECEIVE_BYTES, 0), TAG, "no driver");
    ESP_RETURN_ON_ERROR(uart_param_config(SENSOR_UART, &config), TAG, "no baud rate");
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
    s_app = app;
    if (open_uart() == ESP_OK) {
        ESP_LOGI(TAG, "listening on GPIO %d", CONFIG_ECT_SENSOR_RX_GPIO);
        task_start(TASK_SENSOR, receive);
    }
}

void sensor_write_counters(ect_writer_t *counters)
{
    ect_counter_write(counters, "sensor_uart_overflows", s_serial.overflows);
    ect_counter_write(counters, "sensor_uart_errors", s_serial.line_errors);
}
