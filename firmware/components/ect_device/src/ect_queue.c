#include "ect_queue.h"

#include <string.h>

/* Aligned 32-bit loads and stores are whole on every target, so only their order needs care. */
static void fence(void)
{
    __atomic_thread_fence(__ATOMIC_SEQ_CST);
}

static size_t before_wrap(uint32_t position, size_t count)
{
    size_t room = ECT_QUEUE_BYTES - position % ECT_QUEUE_BYTES;
    return count < room ? count : room;
}

void ect_queue_push(ect_queue_t *queue, const uint8_t *bytes, size_t count)
{
    if (count == 0) {
        return;
    }
    uint32_t pushed = queue->pushed;
    size_t room = ECT_QUEUE_BYTES - (uint32_t)(pushed - queue->consumed);
    if (queue->dropped != queue->dropped_seen) {
        room = 0;
    }
    size_t kept = count < room ? count : room;
    size_t first = before_wrap(pushed, kept);
    fence();
    memcpy(queue->bytes + pushed % ECT_QUEUE_BYTES, bytes, first);
    memcpy(queue->bytes, bytes + first, kept - first);
    fence();
    queue->pushed = pushed + (uint32_t)kept;
    fence();
    queue->dropped += (uint32_t)(count - kept);
}

size_t ect_queue_peek(const ect_queue_t *queue, const uint8_t **bytes)
{
    uint32_t consumed = queue->consumed;
    uint32_t waiting = queue->pushed - consumed;
    fence();
    *bytes = queue->bytes + consumed % ECT_QUEUE_BYTES;
    return before_wrap(consumed, waiting);
}

void ect_queue_consume(ect_queue_t *queue, size_t count)
{
    fence();
    queue->consumed += (uint32_t)count;
}

uint32_t ect_queue_take_gap(ect_queue_t *queue)
{
    /* Read first: once a drop shows, nothing more is pushed, so an empty queue ends at the gap. */
    uint32_t dropped = queue->dropped;
    fence();
    if (queue->pushed != queue->consumed) {
        return 0;
    }
    uint32_t gap = dropped - queue->dropped_seen;
    queue->dropped_seen = dropped;
    return gap;
}
