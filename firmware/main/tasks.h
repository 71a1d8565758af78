/* The firmware's tasks, and the clock that they share. None of them ever ends. */
#ifndef TASKS_H
#define TASKS_H

#include "ect_port.h"
#include "freertos/FreeRTOS.h"

/* The tasks wake together, for this much of the signal at a time. */
#define TASK_BLOCK_MS 100

/* From the most urgent down. */
typedef enum {
    TASK_SENSOR, /* Bluetooth only */
    TASK_CONSOLE,
    TASK_ANALYSIS,
    TASK_STORAGE,
    TASK_SCREEN,
    TASK_NETWORK,
    TASK_COUNT,
} task_t;

/* Calls `step` for ever. It must block for a while each time, and but for the console's and the
 * network's it must return within the watchdog's time. Call during start-up: the stack comes from
 * the heap. */
void task_start(task_t task, void (*step)(void));

/* At least one. */
TickType_t task_ticks_to_block(void);
void task_await_block(void);

/* How much of each stack has never been used. */
void tasks_write_counters(ect_writer_t *counters);

/* Since boot; it wraps. The argument is there to suit the portable code's callbacks. */
uint32_t clock_ms(void *unused);

#endif
