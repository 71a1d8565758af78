/* Reception on a UART that goes on during flash writes, and counts what it loses. */
#ifndef SERIAL_H
#define SERIAL_H

#include "driver/uart.h"

typedef struct {
    uart_port_t port;
    QueueHandle_t events;
    uint32_t overflows;   /* of the hardware's FIFO or the driver's buffer */
    uint32_t line_errors; /* a wrong baud rate or a loose wire */
} serial_t;

/* Installs the driver. The line's speed and pins are the caller's to set. */
esp_err_t serial_open(serial_t *serial, uart_port_t port, int receive_bytes, int transmit_bytes);

/* Returns as soon as there are any bytes, or with none after about `wait_ms`. */
size_t serial_read(serial_t *serial, uint8_t *bytes, size_t capacity, uint32_t wait_ms);

#endif
