/* Each task is a thread, and they pass one turn round, so every run is the same. */
#include <pthread.h>
#include <semaphore.h>

#include "fake_board.h"

#define MAX_TASKS 8
#define WATCHDOG_TICKS pdMS_TO_TICKS(10000)

struct fake_queue {
    size_t item_bytes, capacity, length;
    uint8_t bytes[8192];
};

struct fake_task {
    void (*run)(void *);
    void *argument;
    UBaseType_t priority;
    sem_t turn;
    uint64_t due;
    const struct fake_queue *awaited;
    bool watched;
    TickType_t fed;
};

static struct fake_task s_tasks[MAX_TASKS], *s_running;
static size_t s_task_count;
static sem_t s_blocked;
static TickType_t s_ticks;
static uint32_t s_wakeups;

static void *run_task(void *argument)
{
    struct fake_task *task = argument;
    sem_wait(&task->turn);
    task->run(task->argument);
    abort(); /* a FreeRTOS task must not return */
}

BaseType_t xTaskCreatePinnedToCore(void (*run)(void *), const char *name, uint32_t stack_bytes,
                                   void *argument, UBaseType_t priority, TaskHandle_t *handle,
                                   BaseType_t core)
{
    CHECK(s_task_count < MAX_TASKS && (s_task_count > 0 || sem_init(&s_blocked, 0, 0) == 0));
    struct fake_task *task = *handle = &s_tasks[s_task_count++];
    *task = (struct fake_task){.run = run, .argument = argument, .priority = priority};
    pthread_t thread;
    CHECK(sem_init(&task->turn, 0, 0) == 0 && pthread_create(&thread, NULL, run_task, task) == 0);
    return pdPASS;
}

static void block(const struct fake_queue *awaited, TickType_t wait)
{
    struct fake_task *task = s_running;
    if (wait > 0) {
        task->awaited = awaited;
        task->due = (uint64_t)s_ticks + wait;
        sem_post(&s_blocked);
        sem_wait(&task->turn);
    }
}

static struct fake_task *most_urgent_ready(void)
{
    struct fake_task *chosen = NULL;
    for (struct fake_task *task = s_tasks; task < s_tasks + s_task_count; task++) {
        CHECK(!task->watched || s_ticks - task->fed < WATCHDOG_TICKS);
        bool ready = task->due <= s_ticks || (task->awaited != NULL && task->awaited->length > 0);
        if (ready && (chosen == NULL || task->priority > chosen->priority)) {
            chosen = task;
        }
    }
    return chosen;
}

void fake_tick(void)
{
    s_ticks++;
    for (; (s_running = most_urgent_ready()) != NULL; s_wakeups++) {
        sem_post(&s_running->turn);
        sem_wait(&s_blocked);
    }
}

uint32_t fake_wakeups(void)
{
    return s_wakeups;
}

void vTaskDelay(TickType_t ticks)
{
    block(NULL, ticks);
}

TickType_t xTaskGetTickCount(void)
{
    return s_ticks;
}

int64_t esp_timer_get_time(void)
{
    return (int64_t)s_ticks * portTICK_PERIOD_MS * 1000;
}

UBaseType_t uxTaskGetStackHighWaterMark(TaskHandle_t task)
{
    return 1000;
}

esp_err_t esp_task_wdt_add(TaskHandle_t task)
{
    s_running->watched = true;
    return esp_task_wdt_reset();
}

esp_err_t esp_task_wdt_reset(void)
{
    s_running->fed = s_ticks;
    return ESP_OK;
}

QueueHandle_t fake_queue_create(size_t item_bytes, size_t item_count)
{
    QueueHandle_t queue = calloc(1, sizeof *queue);
    queue->item_bytes = item_bytes;
    queue->capacity = item_bytes * item_count;
    CHECK(queue->capacity <= sizeof queue->bytes);
    return queue;
}

BaseType_t xQueueReceive(QueueHandle_t queue, void *item, TickType_t wait)
{
    return xStreamBufferReceive(queue, item, queue->item_bytes, wait) > 0;
}

StreamBufferHandle_t xStreamBufferCreate(size_t capacity, size_t trigger_bytes)
{
    return fake_queue_create(1, capacity);
}

size_t xStreamBufferSpacesAvailable(StreamBufferHandle_t buffer)
{
    return buffer->capacity - buffer->length;
}

size_t xStreamBufferSend(StreamBufferHandle_t buffer, const void *bytes, size_t count,
                         TickType_t wait)
{
    CHECK_EQ(wait, 0);
    size_t room = xStreamBufferSpacesAvailable(buffer);
    count = count < room ? count : room;
    memcpy(buffer->bytes + buffer->length, bytes, count);
    buffer->length += count;
    return count;
}

size_t xStreamBufferReceive(StreamBufferHandle_t buffer, void *bytes, size_t capacity,
                            TickType_t wait)
{
    if (buffer->length == 0) {
        block(buffer, wait);
    }
    size_t count = buffer->length < capacity ? buffer->length : capacity;
    memcpy(bytes, buffer->bytes, count);
    memmove(buffer->bytes, buffer->bytes + count, buffer->length -= count);
    return count;
}
