#include <pthread.h>
#include <sched.h>

#include "check.h"
#include "ect_queue.h"

/* The stream's byte at any position, so that a reader can tell where it is. */
static uint8_t byte_at(uint64_t position)
{
    return (uint8_t)((position * 2654435761u) >> 13);
}

static void push_from(ect_queue_t *queue, uint64_t position, size_t count)
{
    uint8_t bytes[2 * ECT_QUEUE_BYTES];
    for (size_t i = 0; i < count; i++) {
        bytes[i] = byte_at(position + i);
    }
    ect_queue_push(queue, bytes, count);
}

/* Takes at most `limit` bytes and any gap, checks them, and returns the position after them. */
static uint64_t take_from(ect_queue_t *queue, uint64_t position, size_t limit)
{
    const uint8_t *bytes;
    size_t count = ect_queue_peek(queue, &bytes);
    count = count < limit ? count : limit;
    for (size_t i = 0; i < count; i++) {
        CHECK_EQ(bytes[i], byte_at(position + i));
    }
    ect_queue_consume(queue, count);
    return position + count + ect_queue_take_gap(queue);
}

static void a_full_queue_drops_until_it_is_empty(void)
{
    static ect_queue_t queue;
    push_from(&queue, 0, ECT_QUEUE_BYTES + 10);
    CHECK_EQ(take_from(&queue, 0, 100), 100);
    push_from(&queue, ECT_QUEUE_BYTES + 10, 5);
    CHECK_EQ(take_from(&queue, 100, ECT_QUEUE_BYTES), ECT_QUEUE_BYTES + 15);
    push_from(&queue, ECT_QUEUE_BYTES + 15, 3);
    CHECK_EQ(queue.dropped, 15);
    CHECK_EQ(take_from(&queue, ECT_QUEUE_BYTES + 15, 100), ECT_QUEUE_BYTES + 18);
}

static void every_byte_keeps_its_place_while_the_counts_wrap(void)
{
    const uint32_t near_wrap = UINT32_MAX - 50000;
    static ect_queue_t queue;
    queue.pushed = queue.consumed = queue.dropped = queue.dropped_seen = near_wrap;
    uint64_t seed = 1, sent = 0, taken = 0;
    for (int step = 0; step < 1000; step++) {
        size_t count = check_random(&seed) % 3000;
        push_from(&queue, sent, count);
        sent += count;
        taken = take_from(&queue, taken, check_random(&seed) % 3000);
    }
    taken = take_from(&queue, take_from(&queue, taken, SIZE_MAX), SIZE_MAX);
    CHECK_EQ(taken, sent);
    CHECK(queue.pushed < near_wrap && queue.dropped < near_wrap);
}

enum { BURSTS = 4000, BURST_BYTES = 700 };

static void *produce(void *queue)
{
    for (uint64_t burst = 0; burst < BURSTS; burst++) {
        push_from(queue, burst * BURST_BYTES, BURST_BYTES);
        if (burst % 16 == 0) {
            sched_yield();
        }
    }
    return NULL;
}

static void two_threads_need_no_lock(void)
{
    static ect_queue_t queue;
    pthread_t producer;
    CHECK_EQ(pthread_create(&producer, NULL, produce, &queue), 0);
    uint64_t taken = 0;
    while (taken < BURSTS * BURST_BYTES) {
        uint64_t next = take_from(&queue, taken, 1000);
        if (next == taken) {
            sched_yield();
        }
        taken = next;
    }
    pthread_join(producer, NULL);
    CHECK_EQ(taken, BURSTS * BURST_BYTES);
}

int main(void)
{
    RUN(a_full_queue_drops_until_it_is_empty);
    RUN(every_byte_keeps_its_place_while_the_counts_wrap);
    RUN(two_threads_need_no_lock);
    return 0;
}
