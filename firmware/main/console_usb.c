/* For boards whose only socket is the chip's own USB, as on many with an ESP32-C3 or -S3. */
#include "console.h"

#include "driver/usb_serial_jtag.h"
#include "driver/usb_serial_jtag_vfs.h"

static uint32_t s_dropped_replies;

void port_console_open(void)
{
    usb_serial_jtag_driver_config_t config = {
        .rx_buffer_size = CONSOLE_RECEIVE_BYTES,
        .tx_buffer_size = CONSOLE_TRANSMIT_BYTES,
    };
    ESP_ERROR_CHECK(usb_serial_jtag_driver_install(&config));
    usb_serial_jtag_vfs_use_driver(); /* the log must not write to the FIFO behind its back */
}

size_t port_console_read(uint8_t *bytes, size_t capacity, uint32_t wait_ms)
{
    int count = usb_serial_jtag_read_bytes(bytes, capacity, pdMS_TO_TICKS(wait_ms));
    return count > 0 ? (size_t)count : 0;
}

void port_console_write(void *unused, const uint8_t *bytes, size_t count)
{
    /* The buffer is full only when the host has stopped reading. A host that returns asks again. */
    s_dropped_replies += usb_serial_jtag_write_bytes(bytes, count, 0) <= 0;
}

void port_console_write_counters(ect_writer_t *counters)
{
    ect_counter_write(counters, "console_overflows", s_dropped_replies);
}
