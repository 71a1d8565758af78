/* The protocol's bytes on ESP-IDF's console, beside its log. They go straight through the driver:
 * standard input and output would rewrite line ends. */
#ifndef CONSOLE_H
#define CONSOLE_H

#include "ect_frame.h"
#include "ect_port.h"

#define CONSOLE_RECEIVE_BYTES 4096
/* A whole reply and the driver's own headers, so that analysis never waits for the line. */
#define CONSOLE_TRANSMIT_BYTES (ECT_FRAME_MAX_WIRE_BYTES + 1024)

void port_console_open(void);

/* Returns as soon as there are any bytes, or with none after about `wait_ms`. */
size_t port_console_read(uint8_t *bytes, size_t capacity, uint32_t wait_ms);

void port_console_write(void *unused, const uint8_t *bytes, size_t count);

void port_console_write_counters(ect_writer_t *counters);

#endif
