#include "node/copy/source.h"

#include "node/copy/copies.h"
#include "node/copy/page.h"
#include "node/store/token.h"

/* One catch-up, of one range at one copy. */
struct source {
    struct copies *copies;
    node_id copy;
    range_id range;
    uint64_t number;
    uint64_t whole_until; /* 0 if the copy needs every key */

    struct buffer next_key; /* of the next page */
    bool has_sent_all;

    /* The work of the changes at or after `next_key`, which the pages have yet to make up for. Keys
     * that are added in order, as a stream's entries are, could otherwise stay ahead for ever. */
    size_t work_added;

    struct page changes;
    struct list_link link;
};

/* A node that has lost its place as primary may begin an epoch without opening it, and so go on as
 * a source. Its pages then vouch only for the epoch until which it is whole. */
static void send_step(const struct source *source, enum catch_up_step step, struct write_set writes)
{
    const struct copies *copies = source->copies;
    struct catch_up_message message = {(uint8_t)step, source->range, source->number,
                                       copies->member->holdings.whole_until[source->range],
                                       .writes = writes};
    message.keys_to_copy = source->whole_until
                               ? copies->changed_keys.sets[source->range].by_key.count
                               : store_key_count(copies->store, range_set_of(source->range));
    runtime_send(copies->runtime, source->copy,
                 &(struct message){MESSAGE_CATCH_UP, .catch_up = message});
}

static void drop(struct source *source)
{
    list_remove(&source->link);
    buffer_free(&source->next_key);
    page_free(&source->changes);
    free(source);
}

static void end_with(struct source *source, enum catch_up_step step)
{
    send_step(source, step, (struct write_set){0});
    drop(source);
}

/* Changes */

static void send_changes(struct source *source)
{
    if (source->changes.writes.count)
        send_step(source, CATCH_UP_CHANGES, source->changes.writes);
    page_free(&source->changes);
}

/* A token comes here with its life, before that is turned into an end on this node's run time. */
void source_note_change(struct copies *copies, range_id range, const struct write *write)
{
    LIST_EACH(source, &copies->sources, struct source, link) {
        if (source->range != range || MUTATED(copies->runtime->observer, CATCH_UP_MISSES_CHANGES))
            continue;
        observer_probe(copies->runtime->observer, PROBE_CATCH_UP_CHANGE);
        size_t work = source->changes.work;
        page_add(&source->changes, *write);
        if (slice_compare(write->key, buffer_slice(&source->next_key)) >= 0)
            source->work_added += source->changes.work - work;
        if (page_is_full(&source->changes, copies->runtime->settings))
            send_changes(source);
    }
}

void source_send_changes(struct copies *copies)
{
    LIST_EACH(source, &copies->sources, struct source, link)
        send_changes(source);
}

/* Pages */

struct filling {
    struct source *source;
    struct page page;
};

static void add_committed(struct filling *filling, struct slice key, struct read_result committed)
{
    const struct token_expiry *expiry = filling->source->copies->token_expiry;
    struct write write = {.deleted = !committed.present,
                          .key = key,
                          .value = committed.value,
                          .type = committed.type};
    struct buffer token = {0};
    if (key.data[0] == SPACE_TOKEN && committed.present) {
        micros life =
            token_expiry_life_left(expiry, committed.value, run_time_now(expiry->run_time));
        if (life)
            token_encode(&token, life, token_payload(committed.value));
        write.deleted = !life;
        write.value = buffer_slice(&token);
    }
    page_add(&filling->page, write);
    buffer_free(&token);
}

/* If there is none, the next page starts at `key`. */
static bool has_room(struct filling *filling, struct slice key)
{
    if (!page_is_full(&filling->page, filling->source->copies->runtime->settings))
        return true;
    buffer_append_slice(&filling->source->next_key, key);
    return false;
}

static bool add_if_in_range(void *context, struct slice key, struct read_result newest)
{
    struct filling *filling = context;
    struct store *store = filling->source->copies->store;
    if (!has_room(filling, key))
        return false;
    if (store_range_of(store, key) == filling->source->range)
        add_committed(filling, key, newest.writer ? store_read_committed(store, key) : newest);
    else
        page_skip(&filling->page);
    return true;
}

static void add_changed_keys(struct filling *filling, struct slice first)
{
    struct copies *copies = filling->source->copies;
    for (const struct row *row =
             memtable_seek(&copies->changed_keys.sets[filling->source->range], first);
         row && has_room(filling, row->key); row = row->next[0])
        add_committed(filling, row->key, store_read_committed(copies->store, row->key));
}

static bool knows_what_changed(const struct source *source)
{
    const struct copies *copies = source->copies;
    return source->whole_until >= member_ranges(copies->member)->items[source->range].lost_in &&
           changed_keys_cover(&copies->changed_keys, source->range, source->whole_until);
}

static void send_page(struct source *source)
{
    assert(!source->has_sent_all);
    if (source->whole_until && !knows_what_changed(source)) {
        observer_probe(source->copies->runtime->observer, PROBE_CATCH_UP_TOO_OLD);
        end_with(source, CATCH_UP_TOO_OLD);
        return;
    }
    send_changes(source);

    struct buffer first = source->next_key;
    source->next_key = (struct buffer){0};
    struct filling filling = {.source = source};
    source->work_added -=
        page_enlarge(&filling.page, source->work_added, source->copies->runtime->settings);
    if (source->whole_until)
        add_changed_keys(&filling, buffer_slice(&first));
    else
        store_walk(source->copies->store, buffer_slice(&first), add_if_in_range, &filling);
    source->has_sent_all = source->next_key.size == 0;
    send_step(source, source->has_sent_all ? CATCH_UP_LAST_PAGE : CATCH_UP_PAGE,
              filling.page.writes);
    page_free(&filling.page);
    buffer_free(&first);
}

/* Beginning and ending */

static bool may_serve(const struct source *source)
{
    const struct member *member = source->copies->member;
    return range_set_has(holdings_served(member), source->range) &&
           node_set_has(member_view(member)->members, source->copy);
}

static void begin(struct copies *copies, node_id from, const struct catch_up_message *message)
{
    bool is_in_epoch = member_hear_epoch(copies->member, message->epoch);
    struct source *source = memory_alloc(sizeof *source);
    *source = (struct source){copies, from, message->range, message->number,
                              .whole_until = message->whole_until};
    buffer_append_slice(&source->next_key, STORE_FIRST_KEY);
    list_append(&copies->sources, &source->link);
    if (is_in_epoch && may_serve(source))
        send_page(source);
    else
        end_with(source, CATCH_UP_REFUSED);
}

static struct source *find(const struct copies *copies, node_id copy, range_id range)
{
    LIST_EACH(source, &copies->sources, struct source, link) {
        if (source->copy == copy && source->range == range)
            return source;
    }
    return NULL;
}

/* The copy sends STOP before it begins again, so what is found has the message's number. */
void source_receive(struct copies *copies, node_id from, const struct catch_up_message *message)
{
    struct source *source = find(copies, from, message->range);
    assert(!source || source->number == message->number);
    if (message->step == CATCH_UP_BEGIN)
        begin(copies, from, message);
    else if (source && message->step == CATCH_UP_NEXT)
        send_page(source);
    else if (source)
        drop(source);
}

void source_note_open_epoch(struct copies *copies)
{
    LIST_EACH(source, &copies->sources, struct source, link) {
        if (!may_serve(source)) {
            end_with(source, CATCH_UP_REFUSED);
        } else if (source->has_sent_all) {
            send_changes(source);
            copies->participant->joiners[source->range] |= node_set_of(source->copy);
            end_with(source, CATCH_UP_END);
        } else {
            observer_probe(copies->runtime->observer, PROBE_CATCH_UP_OUTLASTED_VIEW);
        }
    }
}

void source_refuse_all(struct copies *copies)
{
    LIST_EACH(source, &copies->sources, struct source, link)
        end_with(source, CATCH_UP_REFUSED);
}

void source_note_lost_peer(struct copies *copies, node_id peer)
{
    LIST_EACH(source, &copies->sources, struct source, link) {
        if (source->copy == peer)
            drop(source);
    }
}

void source_free_all(struct copies *copies)
{
    LIST_EACH(source, &copies->sources, struct source, link)
        drop(source);
}
