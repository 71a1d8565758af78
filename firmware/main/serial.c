#include "serial.h"

#include "esp_intr_alloc.h"

/* Half of the FIFO. The default leaves 8 bytes, which last 87 microseconds at 921,600 baud. */
#define FIFO_THRESHOLD_BYTES 64

#if CONFIG_UART_ISR_IN_IRAM
#define INTERRUPT_FLAGS ESP_INTR_FLAG_IRAM
#else
#warning "Without CONFIG_UART_ISR_IN_IRAM, bytes are lost whenever the flash is written"
#define INTERRUPT_FLAGS 0
#endif

esp_err_t serial_open(serial_t *serial, uart_port_t port, int receive_bytes, int transmit_bytes)
{
    serial->port = port;
    /* Room for the events of a full buffer, and then for those that tell of the overflow. */
    int event_count = receive_bytes / FIFO_THRESHOLD_BYTES + 8;
    esp_err_t error = uart_driver_install(port, receive_bytes, transmit_bytes, event_count,
                                          &serial->events, INTERRUPT_FLAGS);
    return error != ESP_OK ? error : uart_set_rx_full_threshold(port, FIFO_THRESHOLD_BYTES);
}

size_t serial_read(serial_t *serial, uint8_t *bytes, size_t capacity, uint32_t wait_ms)
{
    /* uart_read_bytes would wait until `capacity` is filled, so the events do the waiting. */
    size_t buffered = 0;
    uart_get_buffered_data_len(serial->port, &buffered);
    TickType_t wait = buffered > 0 ? 0 : pdMS_TO_TICKS(wait_ms);
    uart_event_t event;
    for (; xQueueReceive(serial->events, &event, wait) == pdTRUE; wait = 0) {
        serial->overflows += event.type == UART_FIFO_OVF || event.type == UART_BUFFER_FULL;
        serial->line_errors += event.type == UART_FRAME_ERR || event.type == UART_BREAK;
    }
    int count = uart_read_bytes(serial->port, bytes, capacity, 0);
    return count > 0 ? (size_t)count : 0;
}
