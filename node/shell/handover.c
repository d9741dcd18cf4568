#include "node/shell/handover.h"

#define HELD_FOR (10 * SECOND)

/* Takes lines up to one like "---TRANSACTION 93, ACTIVE (PREPARED) 0 sec". After the handover it
 * ends in "recovered trx". */
static bool next_attached(struct slice *status, uint64_t *id)
{
    const struct slice heading = SLICE("---TRANSACTION ");
    while (status->size) {
        const char *end = memchr(status->data, '\n', status->size);
        struct slice line = {status->data, end ? (size_t)(end - status->data) : status->size};
        *status = slice_skip(*status, line.size + (end != NULL));
        if (!slice_starts_with(line, heading) || !slice_contains(line, SLICE("(PREPARED)")) ||
            slice_contains(line, SLICE("recovered trx")))
            continue;
        *id = 0;
        for (size_t i = heading.size; line.data[i] >= '0' && line.data[i] <= '9'; i++)
            *id = *id * 10 + (uint64_t)(line.data[i] - '0');
        return true;
    }
    return false;
}

static bool has(const struct buffer *set, const void *item, size_t size)
{
    for (size_t at = 0; at < set->size; at += size) {
        if (memcmp(set->data + at, item, size) == 0)
            return true;
    }
    return false;
}

static void keep_attached(struct buffer *ids, struct slice status)
{
    struct buffer kept = {0};
    for (uint64_t id; next_attached(&status, &id);) {
        if (has(ids, &id, sizeof id))
            buffer_append(&kept, &id, sizeof id);
    }
    buffer_free(ids);
    *ids = kept;
}

bool handover_begin_wait(struct handover *handover, struct slice status)
{
    size_t lingered = handover->lingering.size;
    keep_attached(&handover->lingering, status);
    if (handover->lingering.size < lingered)
        buffer_clear(&handover->held);

    buffer_clear(&handover->awaited);
    for (uint64_t id; next_attached(&status, &id);) {
        if (!has(&handover->lingering, &id, sizeof id))
            buffer_append(&handover->awaited, &id, sizeof id);
    }
    return handover->awaited.size > 0;
}

bool handover_continue_wait(struct handover *handover, struct slice status)
{
    keep_attached(&handover->awaited, status);
    return handover->awaited.size > 0;
}

void handover_end_wait(struct handover *handover)
{
    buffer_append_slice(&handover->lingering, buffer_slice(&handover->awaited));
    buffer_clear(&handover->awaited);
}

static struct branch_id padded(const struct branch_id *id)
{
    struct branch_id copy = {""};
    slice_copy_to(slice_of(id->text), copy.text);
    return copy;
}

void handover_note_held(struct handover *handover, const struct branch_id *id, micros now)
{
    if (now >= handover->held_until) {
        buffer_clear(&handover->held);
        handover->held_until = now + HELD_FOR;
    }
    struct branch_id item = padded(id);
    if (handover->lingering.size)
        buffer_append(&handover->held, &item, sizeof item);
}

bool handover_is_held(const struct handover *handover, const struct branch_id *id, micros now)
{
    struct branch_id item = padded(id);
    return now < handover->held_until && has(&handover->held, &item, sizeof item);
}

void handover_free(struct handover *handover)
{
    buffer_free(&handover->awaited);
    buffer_free(&handover->lingering);
    buffer_free(&handover->held);
}
