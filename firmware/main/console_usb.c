/* For boards whose only socket is the chip's own USB, as on many with an ESP32-C3 or -S3. */
#include "console.h"

#include "driver/usb_serial_jtag.h"
#include "driver/usb_serial_jtag_vfs.h"

void console_line_open(void)
{
    usb_serial_jtag_driver_config_t config = {
        .rx_buffer_size = CONSOLE_RECEIVE_BYTES,
        .tx_buffer_size = 4 * CONSOLE_PIECE_BYTES,
    };
    ESP_ERROR_CHECK(usb_serial_jtag_driver_install(&config));
    usb_serial_jtag_vfs_use_driver(); /* the log must not write to the FIFO behind its back */
}

size_t console_line_read(uint8_t *bytes, size_t capacity, TickType_t wait)
{
    int count = usb_serial_jtag_read_bytes(bytes, capacity, wait);
    return count > 0 ? (size_t)count : 0;
}

void console_line_write(const uint8_t *bytes, size_t count)
{
    /* Gives up on a host that has stopped reading: a waiting write would hold the log up too. */
    usb_serial_jtag_write_bytes(bytes, count, pdMS_TO_TICKS(50));
}

void console_line_write_counters(ect_writer_t *counters)
{
    ect_counter_write(counters, "console_overflows", 0); /* this driver tells of none */
}
