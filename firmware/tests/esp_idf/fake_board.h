/* The test's side of the fakes: time, the far ends of the wires, and what the firmware has done. */
#ifndef FAKE_BOARD_H
#define FAKE_BOARD_H

#include "fake_idf.h"

typedef struct {
    bool nvs_unreadable;
    bool nvs_blob_dropped; /* for its CRC: NVS then neither reads nor replaces it */
    size_t nvs_bytes;
    uint8_t nvs[1024];
    bool no_memory;
    bool button_pressed;
    bool screen_missing;

    bool screen_lit;
    size_t i2c_bytes;
    uint64_t outputs;
    uint64_t levels;
    esp_pm_config_t power;
    int restarts;
    char log[4096];
} fake_board_t;

/* The test points it at memory that outlasts a boot. */
extern fake_board_t *fake_board;

/* fake_freertos.c. One task runs at a time, the most urgent first, until it blocks. */
void fake_tick(void); /* aborts where the task watchdog would reboot */
uint32_t fake_wakeups(void);
QueueHandle_t fake_queue_create(size_t item_bytes, size_t item_count);

/* fake_uart.c */
void fake_uart_receive(uart_port_t port, int baud, const uint8_t *bytes, size_t count);
size_t fake_uart_take_sent(uint8_t *bytes, size_t capacity);
void fake_uart_stick(bool stuck); /* the console's transmitter */

#endif
