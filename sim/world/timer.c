#include "sim/world/timer.h"

#include "common/util/memory.h"

struct timer_entry {
    micros due;
    uint64_t setting;
    struct timer *timer;
};

static bool precedes(struct timer_entry a, struct timer_entry b)
{
    return a.due != b.due ? a.due < b.due : a.setting < b.setting;
}

static void put(struct timer_queue *queue, size_t slot, struct timer_entry entry)
{
    queue->heap[slot] = entry;
    entry.timer->slot = slot;
}

/* Puts `entry` in the heap, which has a hole at `slot`. */
static void sift(struct timer_queue *queue, size_t slot, struct timer_entry entry)
{
    for (; slot > 1 && precedes(entry, queue->heap[slot / 2]); slot /= 2)
        put(queue, slot, queue->heap[slot / 2]);
    for (size_t child; (child = slot * 2) <= queue->count; slot = child) {
        if (child < queue->count && precedes(queue->heap[child + 1], queue->heap[child]))
            child++;
        if (!precedes(queue->heap[child], entry))
            break;
        put(queue, slot, queue->heap[child]);
    }
    put(queue, slot, entry);
}

void timer_set(struct timer_queue *queue, struct timer *timer, micros due)
{
    if (due == NEVER) {
        timer_cancel(queue, timer);
        return;
    }
    if (!timer->slot) {
        timer->slot = ++queue->count;
        queue->heap = memory_grow(queue->heap, queue->count, &queue->capacity, sizeof *queue->heap);
    }
    sift(queue, timer->slot,
         (struct timer_entry){due > queue->now ? due : queue->now, queue->settings++, timer});
}

void timer_set_by(struct timer_queue *queue, struct timer *timer, micros due)
{
    if (!timer->slot || due < queue->heap[timer->slot].due)
        timer_set(queue, timer, due);
}

void timer_cancel(struct timer_queue *queue, struct timer *timer)
{
    size_t slot = timer->slot;
    if (!slot)
        return;
    timer->slot = 0;
    struct timer_entry last = queue->heap[queue->count--];
    if (slot <= queue->count)
        sift(queue, slot, last);
}

bool timer_fire_next(struct timer_queue *queue, micros limit)
{
    if (queue->count == 0 || queue->heap[1].due > limit) {
        queue->now = limit > queue->now ? limit : queue->now;
        return false;
    }
    struct timer_entry first = queue->heap[1];
    queue->now = first.due;
    timer_cancel(queue, first.timer);
    first.timer->fire(first.timer);
    return true;
}

void timer_free_queue(struct timer_queue *queue)
{
    free(queue->heap);
    *queue = (struct timer_queue){0};
}
