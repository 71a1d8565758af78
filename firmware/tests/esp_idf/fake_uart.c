/* ESP-IDF 5.5.5's UART driver, on UARTs whose every setting is wrong until the port makes it. */
#include "fake_board.h"

#define FIFO_BYTES 128

static struct {
    uart_config_t line;
    int bus_mhz; /* when the baud rate was set */
    bool upright;
    bool connected;
    uint32_t interrupts;
    int tx_threshold;
    size_t rx_threshold;
    bool rx_timeout;
    size_t rx_bytes;
    StreamBufferHandle_t received;
    QueueHandle_t events;
} s_uarts[UART_NUM_MAX] = {[UART_NUM_0].connected = true};

static StreamBufferHandle_t s_sent;
static bool s_stuck;

esp_err_t uart_driver_install(uart_port_t port, int rx_bytes, int tx_bytes, int event_count,
                              QueueHandle_t *events, int interrupt_flags)
{
    CHECK(interrupt_flags & ESP_INTR_FLAG_IRAM);
    s_uarts[port].rx_bytes = (size_t)rx_bytes;
    s_uarts[port].received = xStreamBufferCreate((size_t)rx_bytes, 1);
    s_uarts[port].events = *events = fake_queue_create(sizeof(uart_event_t), (size_t)event_count);
    s_sent = s_sent != NULL ? s_sent : xStreamBufferCreate(8192, 1);
    return ESP_OK;
}

esp_err_t uart_param_config(uart_port_t port, const uart_config_t *config)
{
    CHECK(SOC_UART_SUPPORT_XTAL_CLK || config->source_clk != UART_SCLK_XTAL);
    s_uarts[port].line = *config;
    s_uarts[port].bus_mhz = fake_board->power.max_freq_mhz;
    return ESP_OK;
}

esp_err_t uart_set_pin(uart_port_t port, int tx, int rx, int rts, int cts)
{
    s_uarts[port].connected = rx == CONFIG_ECT_SENSOR_RX_GPIO;
    return ESP_OK;
}

esp_err_t uart_set_line_inverse(uart_port_t port, uint32_t signals)
{
    s_uarts[port].upright = signals == UART_SIGNAL_INV_DISABLE;
    return ESP_OK;
}

esp_err_t uart_set_rx_full_threshold(uart_port_t port, int bytes)
{
    s_uarts[port].rx_threshold = (size_t)bytes;
    return bytes > 0 && bytes < FIFO_BYTES ? ESP_OK : ESP_FAIL;
}

esp_err_t uart_set_rx_timeout(uart_port_t port, uint8_t characters)
{
    s_uarts[port].rx_timeout = characters > 0;
    return ESP_OK;
}

esp_err_t uart_enable_intr_mask(uart_port_t port, uint32_t mask)
{
    s_uarts[port].interrupts |= mask;
    return ESP_OK;
}

esp_err_t uart_enable_tx_intr(uart_port_t port, int enable, int threshold)
{
    s_uarts[port].tx_threshold = threshold;
    return ESP_OK;
}

esp_err_t uart_wait_tx_done(uart_port_t port, TickType_t wait)
{
    return ESP_OK;
}

esp_err_t uart_get_buffered_data_len(uart_port_t port, size_t *count)
{
    *count = s_uarts[port].rx_bytes - xStreamBufferSpacesAvailable(s_uarts[port].received);
    return ESP_OK;
}

int uart_read_bytes(uart_port_t port, void *bytes, uint32_t capacity, TickType_t wait)
{
    return (int)xStreamBufferReceive(s_uarts[port].received, bytes, capacity, wait);
}

int uart_write_bytes(uart_port_t port, const void *bytes, size_t count)
{
    /* The FIFO is refilled when it holds less than the threshold, which at 0 is never. */
    while (s_stuck || s_uarts[port].tx_threshold <= 0) {
        vTaskDelay(pdMS_TO_TICKS(100));
    }
    xStreamBufferSend(s_sent, bytes, count, 0);
    return (int)count;
}

static bool understands(uart_port_t port, int baud)
{
    const uart_config_t *line = &s_uarts[port].line;
    const esp_pm_config_t *power = &fake_board->power;
    bool steady =
        line->source_clk == UART_SCLK_XTAL || (power->min_freq_mhz == power->max_freq_mhz &&
                                               s_uarts[port].bus_mhz == power->max_freq_mhz);
    return steady && !power->light_sleep_enable && s_uarts[port].upright &&
           line->baud_rate == baud && line->data_bits == UART_DATA_8_BITS &&
           line->stop_bits == UART_STOP_BITS_1;
}

static void post(uart_port_t port, uart_event_t event)
{
    xStreamBufferSend(s_uarts[port].events, &event, sizeof event, 0);
}

void fake_uart_receive(uart_port_t port, int baud, const uint8_t *bytes, size_t count)
{
    static const uint8_t garbled[FIFO_BYTES];
    bool understood = understands(port, baud);
    size_t threshold = s_uarts[port].rx_threshold;
    CHECK(s_uarts[port].connected && threshold > 0 && s_uarts[port].rx_timeout);
    for (size_t at = 0; at < count; at += threshold) {
        size_t size = count - at < threshold ? count - at : threshold;
        size_t taken =
            xStreamBufferSend(s_uarts[port].received, understood ? bytes + at : garbled, size, 0);
        post(port, (uart_event_t){taken == size ? UART_DATA : UART_BUFFER_FULL});
        if (!understood && s_uarts[port].interrupts & UART_FRM_ERR_INT_ENA) {
            post(port, (uart_event_t){UART_FRAME_ERR});
        }
    }
}

size_t fake_uart_take_sent(uint8_t *bytes, size_t capacity)
{
    return xStreamBufferReceive(s_sent, bytes, capacity, 0);
}

void fake_uart_stick(bool stuck)
{
    s_stuck = stuck;
}
