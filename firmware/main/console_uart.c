#include "console.h"

#include "serial.h"

#if !CONFIG_ESP_CONSOLE_UART
#error "Ectopy needs the console on a UART or on the USB Serial/JTAG controller"
#endif

static serial_t s_serial;

void console_line_open(void)
{
    /* Half of the FIFO. The default leaves 8 bytes, which last 87 microseconds at 921,600 baud. */
    const serial_config_t config = {
        .port = CONFIG_ESP_CONSOLE_UART_NUM,
        .baud = CONFIG_ECT_CONSOLE_BAUD,
        .buffer_bytes = CONSOLE_RECEIVE_BYTES,
        .interrupt_bytes = 64,
    };
    ESP_ERROR_CHECK(serial_open(&s_serial, &config));
}

size_t console_line_read(uint8_t *bytes, size_t capacity, TickType_t wait)
{
    return serial_read(&s_serial, bytes, capacity, wait);
}

void console_line_write(const uint8_t *bytes, size_t count)
{
    uart_write_bytes(s_serial.port, bytes, count);
}

void console_line_write_counters(ect_writer_t *counters)
{
    ect_counter_write(counters, "console_overflows", s_serial.overflows);
}
