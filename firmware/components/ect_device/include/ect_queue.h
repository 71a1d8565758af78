/* Sensor bytes on their way from reception to analysis: one producer, one consumer, no lock.
 *
 * A full queue drops what comes until it has been emptied. So a loss is one gap, and the consumer
 * learns of it at its true place in the stream. */
#ifndef ECT_QUEUE_H
#define ECT_QUEUE_H

#include <stddef.h>
#include <stdint.h>

/* Two seconds of the BMD101's stream; a power of two. */
#define ECT_QUEUE_BYTES 8192u

/* All zero is an empty queue. The counts wrap; only their differences matter. */
typedef struct {
    volatile uint32_t pushed; /* the producer writes these two */
    volatile uint32_t dropped;
    volatile uint32_t consumed; /* and the consumer these */
    volatile uint32_t dropped_seen;
    uint8_t bytes[ECT_QUEUE_BYTES];
} ect_queue_t;

/* Producer. Never waits. */
void ect_queue_push(ect_queue_t *queue, const uint8_t *bytes, size_t count);

/* Consumer. Points at the oldest bytes that lie in one piece, and returns how many they are. */
size_t ect_queue_peek(const ect_queue_t *queue, const uint8_t **bytes);

/* Consumer. Frees `count` of the bytes that `ect_queue_peek` showed. */
void ect_queue_consume(ect_queue_t *queue, size_t count);

/* Consumer. How many bytes were dropped after the last one consumed; zero while older bytes wait.
 * Taking a gap lets the producer store again. */
uint32_t ect_queue_take_gap(ect_queue_t *queue);

#endif
