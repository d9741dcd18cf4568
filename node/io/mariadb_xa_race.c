#include "node/io/mariadb_xa_race.h"

#define HELD_FOR (10 * SECOND)

/* Finds the next prepared transaction that is still attached to a connection, and consumes `status`
 * up to there. Its line is like "---TRANSACTION 93, ACTIVE (PREPARED) 0 sec". After the handover
 * the line ends in "recovered trx". */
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

bool mariadb_xa_race_begin_wait(struct mariadb_xa_race *race, struct slice status)
{
    size_t lingered = race->lingering.size;
    keep_attached(&race->lingering, status);
    if (race->lingering.size < lingered)
        buffer_clear(&race->held);

    buffer_clear(&race->awaited);
    for (uint64_t id; next_attached(&status, &id);) {
        if (!has(&race->lingering, &id, sizeof id))
            buffer_append(&race->awaited, &id, sizeof id);
    }
    return race->awaited.size > 0;
}

bool mariadb_xa_race_continue_wait(struct mariadb_xa_race *race, struct slice status)
{
    keep_attached(&race->awaited, status);
    return race->awaited.size > 0;
}

void mariadb_xa_race_end_wait(struct mariadb_xa_race *race)
{
    buffer_append_slice(&race->lingering, buffer_slice(&race->awaited));
    buffer_clear(&race->awaited);
}

static struct branch_id padded(const struct branch_id *id)
{
    struct branch_id copy = {0};
    slice_copy_to(slice_of(id->text), copy.text);
    return copy;
}

void mariadb_xa_race_note_held(struct mariadb_xa_race *race, const struct branch_id *id, micros now)
{
    if (now >= race->held_until) {
        buffer_clear(&race->held);
        race->held_until = now + HELD_FOR;
    }
    struct branch_id item = padded(id);
    if (race->lingering.size)
        buffer_append(&race->held, item.text, sizeof item.text);
}

bool mariadb_xa_race_is_held(const struct mariadb_xa_race *race, const struct branch_id *id,
                             micros now)
{
    struct branch_id item = padded(id);
    return now < race->held_until && has(&race->held, item.text, sizeof item.text);
}

void mariadb_xa_race_free(struct mariadb_xa_race *race)
{
    buffer_free(&race->awaited);
    buffer_free(&race->lingering);
    buffer_free(&race->held);
}
