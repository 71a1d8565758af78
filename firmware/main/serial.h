/* A UART whose reception goes on during flash writes and clock changes, and counts its losses. */
#ifndef SERIAL_H
#define SERIAL_H

#include "driver/uart.h"

typedef struct {
    uart_port_t port;
    int baud;
    int buffer_bytes;    /* received and not yet read */
    int interrupt_bytes; /* in the 128-byte FIFO; the rest is the time that the handler has */
} serial_config_t;

typedef struct {
    uart_port_t port;
    QueueHandle_t events;
    uint32_t overflows;   /* of the hardware's FIFO or the driver's buffer */
    uint32_t line_errors; /* a wrong baud rate or a loose wire */
} serial_t;

/* Call after power_start. Sets all but the pins, whatever the ROM or the bootloader has left.
 * There is no transmit buffer: uart_write_bytes waits for the line. */
esp_err_t serial_open(serial_t *serial, const serial_config_t *config);

/* Returns as soon as there are any bytes, or with none after `wait`. */
size_t serial_read(serial_t *serial, uint8_t *bytes, size_t capacity, TickType_t wait);

#endif
