#include "driver/uart.h"
#include "example.h"

#define SENSOR_UART UART_NUM_1
#define SENSOR_RX_GPIO 4 /* free on the ESP32, the -S3 and the -C3 */

static int read_uart(uint8_t *bytes, size_t capacity)
{
    return uart_read_bytes(SENSOR_UART, bytes, capacity, pdMS_TO_TICKS(1000));
}

void app_main(void)
{
    const uart_config_t config = {
        .baud_rate = 57600,
        .data_bits = UART_DATA_8_BITS,
        .stop_bits = UART_STOP_BITS_1,
        .source_clk = UART_SCLK_DEFAULT,
    };
    ESP_ERROR_CHECK(uart_driver_install(SENSOR_UART, 4096, 0, 0, NULL, 0));
    ESP_ERROR_CHECK(uart_param_config(SENSOR_UART, &config));
    ESP_ERROR_CHECK(uart_set_pin(SENSOR_UART, UART_PIN_NO_CHANGE, SENSOR_RX_GPIO,
                                 UART_PIN_NO_CHANGE, UART_PIN_NO_CHANGE));
    example_run(read_uart);
}
