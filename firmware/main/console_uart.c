#include "console.h"

#include "serial.h"

#if !CONFIG_ESP_CONSOLE_UART
#error "Ectopy needs the console on a UART or on the USB Serial/JTAG controller"
#endif

static serial_t s_serial;

void port_console_open(void)
{
    ESP_ERROR_CHECK(serial_open(&s_serial, CONFIG_ESP_CONSOLE_UART_NUM, CONSOLE_RECEIVE_BYTES,
                                CONSOLE_TRANSMIT_BYTES));
    uart_wait_tx_done(s_serial.port, pdMS_TO_TICKS(100)); /* the boot text ends at its own speed */
    ESP_ERROR_CHECK(uart_set_baudrate(s_serial.port, CONFIG_ECT_CONSOLE_BAUD));
}

size_t port_console_read(uint8_t *bytes, size_t capacity, uint32_t wait_ms)
{
    return serial_read(&s_serial, bytes, capacity, wait_ms);
}

void port_console_write(void *unused, const uint8_t *bytes, size_t count)
{
    uart_write_bytes(s_serial.port, bytes, count);
}

void port_console_write_counters(ect_writer_t *counters)
{
    ect_counter_write(counters, "console_overflows", s_serial.overflows);
}
