#include "node/participant/part.h"

#include "node/state.h"

struct part *part_create(struct node *node, txn_id txn)
{
    struct part *part = memory_alloc(sizeof *part);
    *part = (struct part){.txn = txn, .node = node, .in_out = node_set_of(txn_id_owner(txn))};
    map_insert(&node->parts.by_txn, &part->by_txn, hash_number(txn));
    list_append(&node->parts.all, &part->in_all);
    return part;
}

struct part *part_find(const struct node *node, txn_id txn)
{
    struct map_link *link = map_find(&node->parts.by_txn, hash_number(txn));
    return link ? CONTAINER_OF(link, struct part, by_txn) : NULL;
}

static void stop_waiting(struct part *part)
{
    stats_end_wait(&part->node->stats, &part->stats, part->node->now.steady);
}

void part_free(struct node *node, struct part *part)
{
    struct parts *parts = &node->parts;
    stop_waiting(part);
    if (part->sched_txn)
        node->scheduler->end(node->scheduler, part->sched_txn);
    if (part->stamped)
        stamps_end(node, part);
    if (part->in_logged.list && part->mode == FINISH_PREPARE)
        parts->in_doubt--;
    if (parts->flushall == part)
        parts->flushall = NULL;

    graph_remove(&part->vertex);
    map_remove(&parts->by_txn, &part->by_txn);
    list_remove(&part->in_all);
    list_remove(&part->in_logged);
    list_remove(&part->in_pinning);
    list_remove(&part->in_queue);
    buffer_free(&part->key_scan.next_key);
    buffer_free(&part->key_scan.found);
    arena_free(&part->visit_arena);
    arena_free(&part->arena);
    free(part);
}

void part_free_all(struct node *node)
{
    LIST_EACH(part, &node->parts.all, struct part, in_all)
        part_free(node, part);
    map_free(&node->parts.by_txn);
}

static void note_granted(void *context)
{
    struct part *part = context;
    stop_waiting(part);
    part->stage = STAGE_LOCKED;
    part->locked_at = part->node->now.steady;
    list_move(&part->node->parts.runnable, &part->in_queue);
}

static void note_victim(void *context, const char *why)
{
    struct part *part = context;
    stop_waiting(part);
    part->victim = arena_copy(&part->arena, why, strlen(why) + 1);
    list_move(&part->node->parts.runnable, &part->in_queue);
}

static void note_partial_rollback(void *context, uint64_t back_to, const char *why)
{
    struct part *part = context;
    stop_waiting(part);
    part->partial_rollback = (struct partial_rollback){
        true, back_to, arena_copy_slice(&part->visit_arena, slice_of(why))};
    list_move(&part->node->parts.runnable, &part->in_queue);
}

struct scheduler_hooks part_hooks(void)
{
    return (struct scheduler_hooks){
        .granted = note_granted,
        .victim = note_victim,
        .detect_request = deadlock_client_request_round,
        .partial_rollback = note_partial_rollback,
    };
}

bool part_is_in_doubt(const struct part *part)
{
    for (size_t i = 0; i < part->before.count; i++) {
        if (part_find(part->node, part->before.ids[i]))
            return true;
    }
    return part->mode == FINISH_PREPARE || !part_is_logged(part);
}

bool part_rests_on_doubt(const struct part *part)
{
    LIST_EACH(arc, &part->vertex.fathers, struct arc, among_fathers) {
        if (part_is_in_doubt(part_of(arc->father)))
            return true;
    }
    return false;
}

void part_build_on(struct part *part, struct part *writer)
{
    if (!writer || writer == part)
        return;
    /* The writer got past this part in a graph keyspace because it, or one between them, had lost
     * its locks on another node. So it will fall, and the arc would only close a cycle. No
     * descendant of an active part is in the log yet. */
    if (!part_is_logged(writer) && graph_descends_from(&writer->vertex, &part->vertex)) {
        part->victim = "it built on a transaction that had built on it";
        return;
    }
    TRACE(part->node->observer, "%s builds on %s", txn_id_name(part->txn).text,
          txn_id_name(writer->txn).text);
    graph_add_arc(&writer->vertex, &part->vertex, &part->arena);
}

bool part_would_build_on_doubt(const struct part *part, const struct part *writer)
{
    return writer && writer != part && part_is_in_doubt(writer);
}

struct batch_id part_oldest_pin(const struct node *node)
{
    const struct part *oldest = LIST_ITEM(node->parts.pinning.first, struct part, in_pinning);
    return oldest ? oldest->pinned_at : node->member.marks.stable;
}

void part_send_failed(struct node *node, txn_id txn, enum cause cause, const char *why)
{
    struct failed failed = {txn, (uint8_t)cause, slice_of(why), node->stamps.clock};
    send_queue_send(node, txn_id_owner(txn), &(struct message){MESSAGE_FAILED, .failed = failed});
}
