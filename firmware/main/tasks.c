#include "tasks.h"

#include "esp_err.h"
#include "esp_task_wdt.h"
#include "esp_timer.h"
#include "freertos/FreeRTOS.h"
#include "freertos/task.h"

/* The radios' own tasks run on core 0. */
#define LAST_CORE (CONFIG_FREERTOS_NUMBER_OF_CORES - 1)

typedef struct {
    const char *name;
    const char *counter;
    uint32_t stack_bytes;
    UBaseType_t priority;
    BaseType_t core;
    bool watched;
} task_plan_t;

/* Analysis stays on one core because each core has its own cycle counter. A stuck console must not
 * reboot the device, and the network's name look-up and connection together may rightly take a
 * minute. */
static const task_plan_t PLANS[TASK_COUNT] = {
    [TASK_SENSOR] = {"sensor", "stack_free_sensor", 3072, 10, tskNO_AFFINITY, true},
    [TASK_CONSOLE] = {"console", "stack_free_console", 2048, 9, tskNO_AFFINITY, false},
    [TASK_ANALYSIS] = {"analysis", "stack_free_analysis", 6144, 8, LAST_CORE, true},
    [TASK_STORAGE] = {"storage", "stack_free_storage", 4096, 4, tskNO_AFFINITY, true},
    [TASK_SCREEN] = {"screen", "stack_free_screen", 4096, 3, tskNO_AFFINITY, true},
    [TASK_NETWORK] = {"network", "stack_free_network", 8192, 2, tskNO_AFFINITY, false},
};

static void (*s_steps[TASK_COUNT])(void);
static TaskHandle_t s_handles[TASK_COUNT];

static void run(void *argument)
{
    task_t task = (task_t)(uintptr_t)argument;
#if CONFIG_ESP_TASK_WDT_INIT
    if (PLANS[task].watched) {
        ESP_ERROR_CHECK(esp_task_wdt_add(NULL));
        for (;;) {
            s_steps[task]();
            esp_task_wdt_reset();
        }
    }
#endif
    for (;;) {
        s_steps[task]();
    }
}

void task_start(task_t task, void (*step)(void))
{
    const task_plan_t *plan = &PLANS[task];
    s_steps[task] = step;
    BaseType_t made =
        xTaskCreatePinnedToCore(run, plan->name, plan->stack_bytes, (void *)(uintptr_t)task,
                                plan->priority, &s_handles[task], plan->core);
    ESP_ERROR_CHECK(made == pdPASS ? ESP_OK : ESP_ERR_NO_MEM);
}

TickType_t task_ticks_to_block(void)
{
    const TickType_t period = pdMS_TO_TICKS(TASK_BLOCK_MS);
    return period - xTaskGetTickCount() % period;
}

void task_await_block(void)
{
    vTaskDelay(task_ticks_to_block());
}

void tasks_write_counters(ect_writer_t *counters)
{
    for (int task = 0; task < TASK_COUNT; task++) {
        if (s_handles[task] != NULL) {
            ect_counter_write(counters, PLANS[task].counter,
                              uxTaskGetStackHighWaterMark(s_handles[task]));
        }
    }
}

uint32_t clock_ms(void *unused)
{
    return (uint32_t)(esp_timer_get_time() / 1000);
}
