#include "node/participant/part.h"

#include "node/participant/participant.h"

static struct map *map_of(struct part *part)
{
    return part->forwarded ? &part->participant->forwarded : &part->participant->by_txn;
}

struct part *part_create(struct participant *participant, txn_id txn, bool forwarded)
{
    struct part *part = memory_alloc(sizeof *part);
    *part = (struct part){txn, participant, .forwarded = forwarded,
                          .in_out = node_set_of(txn_id_owner(txn))};
    map_insert(map_of(part), &part->by_txn, hash_number(txn));
    list_append(&participant->all, &part->in_all);
    return part;
}

static struct part *find_in(const struct map *map, txn_id txn)
{
    struct map_link *link = map_find(map, hash_number(txn));
    return link ? CONTAINER_OF(link, struct part, by_txn) : NULL;
}

struct part *part_find(const struct participant *participant, txn_id txn)
{
    return find_in(&participant->by_txn, txn);
}

struct part *part_find_forwarded(const struct participant *participant, txn_id txn)
{
    return participant->forwarded.count ? find_in(&participant->forwarded, txn) : NULL;
}

void part_begin_lock_wait(struct part *part)
{
    struct runtime *runtime = part->participant->runtime;
    assert(part->stage == STAGE_LOCKING && !part->waits_for_lock);
    part->waits_for_lock = true;
    part->since = runtime->now.steady;
    runtime->stats.counts.lock_waiters++;
}

static void end_lock_wait(struct part *part)
{
    if (!part->waits_for_lock)
        return;
    struct runtime *runtime = part->participant->runtime;
    part->waits_for_lock = false;
    runtime->stats.counts.lock_waiters--;
    histogram_add(&runtime->stats.counts.lock_waits, runtime->now.steady - part->since);
}

void part_free(struct part *part)
{
    struct participant *participant = part->participant;
    end_lock_wait(part);
    scheduler_end(&part->sched_txn);
    if (part->in_logged.list && part->mode == FINISH_PREPARE) {
        assert(participant->in_doubt > 0);
        participant->in_doubt--;
    }
    if (participant->flushall == part)
        participant->flushall = NULL;

    graph_remove(&part->vertex);
    map_remove(map_of(part), &part->by_txn);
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

static void wake(struct part *part)
{
    assert(part_is_active(part));
    end_lock_wait(part);
    list_move(&part->participant->runnable, &part->in_queue);
}

static void note_granted(void *context)
{
    struct part *part = context;
    wake(part);
    part->stage = STAGE_LOCKED;
    part->locked_at = part->participant->runtime->now.steady;
}

static void note_victim(void *context, const char *why)
{
    struct part *part = context;
    wake(part);
    part->victim = arena_copy(&part->arena, why, strlen(why) + 1);
}

static void note_partial_rollback(void *context, uint64_t back_to, const char *why)
{
    struct part *part = context;
    wake(part);
    part->partial_rollback = (struct partial_rollback){
        true, back_to, arena_copy_slice(&part->visit_arena, slice_of(why))};
}

struct scheduler_hooks part_hooks(void)
{
    return (struct scheduler_hooks){note_granted, note_victim, note_partial_rollback};
}

bool part_is_in_doubt(const struct part *part)
{
    for (size_t i = 0; i < part->before.count; i++) {
        if (part_find(part->participant, part->before.ids[i]))
            return true;
    }
    return part->mode == FINISH_PREPARE || !part_is_logged(part);
}

bool part_has_father_in_doubt(const struct part *part)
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
    /* A cycle can arise only in a graph keyspace: the writer overtook this part because it, or a
     * transaction between them, had lost its locks on another node. That one will be rolled back
     * anyway. A logged writer needs no search, as its ancestors are all logged, and so not active.
     */
    if (!part_is_logged(writer) && graph_descends_from(&writer->vertex, &part->vertex)) {
        part->victim = "it built on a transaction that had built on it";
        return;
    }
    TRACE(part->participant->runtime->observer, "%s builds on %s", txn_id_name(part->txn).text,
          txn_id_name(writer->txn).text);
    graph_add_arc(&writer->vertex, &part->vertex, &part->arena);
}

bool part_would_build_on_doubt(const struct part *part, const struct part *writer)
{
    return writer && writer != part && part_is_in_doubt(writer);
}

void part_send_failed(struct participant *participant, txn_id txn, enum cause cause,
                      const char *why)
{
    struct runtime *runtime = participant->runtime;
    struct failed failed = {txn, (uint8_t)cause, slice_of(why), runtime->clock.time};
    runtime_send(runtime, txn_id_owner(txn), &(struct message){MESSAGE_FAILED, .failed = failed});
}
