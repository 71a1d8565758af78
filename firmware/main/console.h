/* The protocol's bytes on ESP-IDF's console, beside its log. They go straight through the driver:
 * standard input and output would rewrite line ends. */
#ifndef CONSOLE_H
#define CONSOLE_H

#include "ect_port.h"
#include "freertos/FreeRTOS.h"

#define CONSOLE_RECEIVE_BYTES 4096
#define CONSOLE_PIECE_BYTES 128 /* the most that one console_line_write is given */

/* console.c. A task of its own sends the replies, so a stuck or unread line blocks that alone. */
void port_console_open(void);
size_t port_console_room(void *unused);
void port_console_write(void *unused, const uint8_t *bytes, size_t count);

/* The line that menuconfig chose: console_uart.c or console_usb.c. */
void console_line_open(void);
/* Returns as soon as there are any bytes, or with none after `wait`. */
size_t console_line_read(uint8_t *bytes, size_t capacity, TickType_t wait);
/* May block for ever. */
void console_line_write(const uint8_t *bytes, size_t count);
void console_line_write_counters(ect_writer_t *counters);

#endif
