#include "node/participant/read.h"

#include "node/participant/key_scan.h"
#include "node/participant/lock_ops.h"
#include "node/schedule/locking/detection.h"
#include "node/state.h"
#include "node/stream/stream_access.h"

/* In a graph keyspace a writer, or one of its ancestors, may still be taking locks, and so may be
 * waiting for the reader. The deadlock detector would not see that cycle, so the wait is bounded. A
 * token may have such a writer whoever reads it. */
static bool forbids_dirty_reads(struct node *node, const struct part *part,
                                const struct access *access)
{
    bool bounded = part->scheduler == SCHEDULER_GRAPH || access->key.data[0] == SPACE_TOKEN;
    return !bounded || !node_is_due(node, part->locked_at + DETECTION_LONGEST_PERIOD);
}

/* A cascade crosses from node to node one decision at a time. If reruns could build on what it has
 * not reached yet, they would feed it for ever. */
static bool must_wait(struct node *node, struct part *part, const struct access *access)
{
    bool serving = member_is_serving(&node->member);
    switch (access->kind) {
    case ACCESS_KEY:
        return (part->visit.no_dirty_reads || !serving) &&
               part_would_build_on_doubt(part, stamps_read(node, part, access).writer) &&
               (!serving || forbids_dirty_reads(node, part, access));
    case ACCESS_MATCH:
    case ACCESS_RANGE:
    case ACCESS_SCAN:
        return !serving && node->parts.in_doubt;
    case ACCESS_ENTRIES:
        return stream_access_must_wait(node, part, access);
    case ACCESS_COUNT:
    case ACCESS_FLUSHALL:
        return store_undecided_count(node->store) > part->version_count;
    default:
        return false;
    }
}

enum admission read_admit(struct node *node, struct part *part, struct access_list accesses,
                          struct refusal *refusal)
{
    bool waits = node->parts.flushall;
    for (size_t i = 0; !waits && i < accesses.count; i++)
        waits = must_wait(node, part, &accesses.items[i]);
    if (!waits)
        return ADMIT_NOW;

    /* With nothing in doubt, the wait is only for this node's own flush. */
    if (!node->parts.in_doubt || member_is_serving(&node->member))
        return ADMIT_LATER;
    observer_probe(node->observer, PROBE_IN_DOUBT_READ);
    return admit_when_serving(node, refusal);
}

static void read_key(struct node *node, struct part *part, struct access *access)
{
    struct read_result reading = stamps_read(node, part, access);
    part_build_on(part, reading.writer);
    struct key_answer *answer = &access->answer.key;
    answer->present = reading.present;
    answer->size = (uint32_t)reading.value.size;
    answer->type = reading.type;
    if ((access->flags & ACCESS_VALUE) || reading.type == VALUE_STREAM)
        answer->value = reading.value;
    if (access->flags & ACCESS_WATCH)
        answer->watch_version = watches_add(&node->watches, access->key, reading.present);
    else if (access->flags & ACCESS_WATCHED)
        answer->watch_version = watches_version(&node->watches, access->key);
}

bool read_accesses(struct node *node, struct part *part, struct access_list accesses)
{
    if (!key_scan_advance(node, part, accesses))
        return false;
    for (size_t i = 0; i < accesses.count; i++) {
        struct access *access = &accesses.items[i];
        if (access->kind == ACCESS_KEY)
            read_key(node, part, access);
        else if (access->kind == ACCESS_COUNT)
            access->answer.key_count = store_key_count(node->store);
        else
            lock_ops_answer(node, part, access);
    }
    part->key_scan.handed_over = 0;
    return true;
}
