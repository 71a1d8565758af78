#include "serial.h"

#include "esp_check.h"
#include "esp_intr_alloc.h"
#include "soc/soc_caps.h"
#include "soc/uart_reg.h"

#if CONFIG_UART_ISR_IN_IRAM
#define INTERRUPT_FLAGS ESP_INTR_FLAG_IRAM
#else
#warning "Without CONFIG_UART_ISR_IN_IRAM, bytes are lost whenever the flash is written"
#define INTERRUPT_FLAGS 0
#endif

/* The crystal keeps the baud rate when the CPU's clock changes. The ESP32's UARTs cannot count it,
 * so there power.c keeps the clock still. */
#if SOC_UART_SUPPORT_XTAL_CLK
#define CLOCK_SOURCE UART_SCLK_XTAL
#else
#define CLOCK_SOURCE UART_SCLK_DEFAULT
#endif

#define TX_REFILL_BYTES 16
/* Longer than the gap between two of the sensor's frames, which would otherwise each interrupt. */
#define RX_IDLE_CHARACTERS 10

static const char *TAG = "serial";

static esp_err_t set_interrupts(uart_port_t port, int interrupt_bytes)
{
    ESP_RETURN_ON_ERROR(uart_set_rx_full_threshold(port, interrupt_bytes), TAG, "RX threshold");
    ESP_RETURN_ON_ERROR(uart_set_rx_timeout(port, RX_IDLE_CHARACTERS), TAG, "RX time-out");
    /* The driver handles framing errors, but does not enable their interrupt. */
    ESP_RETURN_ON_ERROR(uart_enable_intr_mask(port, UART_FRM_ERR_INT_ENA), TAG, "framing errors");
    /* The ROM leaves this threshold at 0, where the interrupt never comes, and from ESP-IDF 5.5.4 a
     * write does not set it. uart_set_tx_empty_threshold does nothing while it is masked. */
    return uart_enable_tx_intr(port, 1, TX_REFILL_BYTES);
}

esp_err_t serial_open(serial_t *serial, const serial_config_t *config)
{
    const uart_config_t line = {
        .baud_rate = config->baud,
        .data_bits = UART_DATA_8_BITS,
        .parity = UART_PARITY_DISABLE,
        .stop_bits = UART_STOP_BITS_1,
        .flow_ctrl = UART_HW_FLOWCTRL_DISABLE,
        .source_clk = CLOCK_SOURCE,
    };
    uart_port_t port = serial->port = config->port;
    /* Room for the events of a full buffer, and then for those that tell of the overflow. */
    int event_count = config->buffer_bytes / config->interrupt_bytes + 8;
    ESP_RETURN_ON_ERROR(uart_driver_install(port, config->buffer_bytes, 0, event_count,
                                            &serial->events, INTERRUPT_FLAGS),
                        TAG, "no driver");
    uart_wait_tx_done(port, pdMS_TO_TICKS(100)); /* the boot text ends at its own speed */
    ESP_RETURN_ON_ERROR(uart_param_config(port, &line), TAG, "no baud rate");
    ESP_RETURN_ON_ERROR(uart_set_line_inverse(port, UART_SIGNAL_INV_DISABLE), TAG, "polarity");
    return set_interrupts(port, config->interrupt_bytes);
}

size_t serial_read(serial_t *serial, uint8_t *bytes, size_t capacity, TickType_t wait)
{
    /* uart_read_bytes would wait until `capacity` is filled, so the events do the waiting. */
    size_t buffered = 0;
    uart_get_buffered_data_len(serial->port, &buffered);
    uart_event_t event;
    for (wait = buffered > 0 ? 0 : wait; xQueueReceive(serial->events, &event, wait); wait = 0) {
        serial->overflows += event.type == UART_FIFO_OVF || event.type == UART_BUFFER_FULL;
        serial->line_errors += event.type == UART_FRAME_ERR || event.type == UART_BREAK;
        buffered += event.type == UART_DATA || event.type == UART_BUFFER_FULL;
    }
    int count = buffered > 0 ? uart_read_bytes(serial->port, bytes, capacity, 0) : 0;
    return count > 0 ? (size_t)count : 0;
}
