#include "node/stream/stream_waiter.h"

#include "common/config/placement.h"
#include "node/member/holdings.h"

/* The waiter's side */

static void send_wait(struct stream_waiters *waiters, node_id to,
                      const struct stream_waiter *waiter, struct slice spans)
{
    runtime_send(waiters->runtime, to,
                 &(struct message){MESSAGE_STREAM_WAIT, .stream_wait = {waiter->number, spans}});
}

void stream_waiter_start(struct stream_waiters *waiters, struct stream_waiter *waiter,
                         const struct stream_span *spans, size_t count)
{
    waiter->number = ++waiters->last_number;
    map_insert(&waiters->by_number, &waiter->by_number, hash_number(waiter->number));
    list_append(&waiters->waiting, &waiter->in_waiting);

    struct arena arena = {0};
    struct buffer lists[MAX_NODES] = {0};
    for (size_t i = 0; i < count; i++) {
        node_id home = ranges_primary(member_ranges(waiters->member),
                                      placement_locate(waiters->runtime->settings, spans[i].key));
        access_add_item(&lists[home], stream_format_span_key(spans[i], &arena));
        waiter->nodes |= node_set_of(home);
    }
    NODE_SET_EACH(home, waiter->nodes) {
        send_wait(waiters, home, waiter, buffer_slice(&lists[home]));
        buffer_free(&lists[home]);
    }
    arena_free(&arena);
    if (waiter->nodes & ~waiters->member->peers.reachable)
        waiter->on_ready(waiter);
}

void stream_waiter_end(struct stream_waiters *waiters, struct stream_waiter *waiter)
{
    if (!waiter->number)
        return;
    NODE_SET_EACH(home, waiter->nodes)
        send_wait(waiters, home, waiter, SLICE(""));
    map_remove(&waiters->by_number, &waiter->by_number);
    list_remove(&waiter->in_waiting);
    waiter->number = 0;
    waiter->nodes = 0;
}

void stream_waiter_receive_ready(struct stream_waiters *waiters, node_id from, uint64_t number)
{
    struct map_link *link = map_find(&waiters->by_number, hash_number(number));
    if (!link)
        return;
    struct stream_waiter *waiter = CONTAINER_OF(link, struct stream_waiter, by_number);
    waiter->nodes &= ~node_set_of(from);
    waiter->on_ready(waiter);
}

/* The side of the stream's node */

struct awaited_stream {
    struct map_link by_key;
    struct list interests;
    struct slice key;
    char bytes[];
};

/* One stream that one request waits for. */
struct interest {
    struct stream_waiter_request *request;
    struct awaited_stream *stream;
    struct stream_id first;
    struct list_link in_stream;
    struct list_link in_request;
};

struct stream_waiter_request {
    node_id from;
    uint64_t number;
    struct list interests;
    struct map_link by_name;
    struct list_link in_requests;
};

static uint64_t hash_name(node_id from, uint64_t number)
{
    return hash_number(number * MAX_NODES + from);
}

static struct awaited_stream *find_stream(const struct stream_waiters *waiters, struct slice key,
                                          uint64_t hash)
{
    for (struct map_link *link = map_find(&waiters->streams, hash); link;
         link = map_find_next(link)) {
        struct awaited_stream *stream = CONTAINER_OF(link, struct awaited_stream, by_key);
        if (slice_equal(stream->key, key))
            return stream;
    }
    return NULL;
}

static void add_interest(struct stream_waiters *waiters, struct stream_waiter_request *request,
                         struct stream_span span)
{
    uint64_t hash = hash_bytes(&waiters->runtime->hash_key, span.key);
    struct awaited_stream *stream = find_stream(waiters, span.key, hash);
    if (!stream) {
        stream = memory_zeroed(sizeof *stream + span.key.size);
        stream->key = slice_copy_to(span.key, stream->bytes);
        map_insert(&waiters->streams, &stream->by_key, hash);
    }
    struct interest *interest = memory_alloc(sizeof *interest);
    *interest = (struct interest){.request = request, .stream = stream, .first = span.first};
    list_append(&stream->interests, &interest->in_stream);
    list_append(&request->interests, &interest->in_request);
}

static void drop_request(struct stream_waiters *waiters, struct stream_waiter_request *request)
{
    LIST_EACH(interest, &request->interests, struct interest, in_request) {
        list_remove(&interest->in_stream);
        if (interest->stream->interests.count == 0) {
            map_remove(&waiters->streams, &interest->stream->by_key);
            free(interest->stream);
        }
        free(interest);
    }
    map_remove(&waiters->requests_by_name, &request->by_name);
    list_remove(&request->in_requests);
    free(request);
}

static void send_ready(struct stream_waiters *waiters, struct stream_waiter_request *request)
{
    runtime_send(waiters->runtime, request->from,
                 &(struct message){MESSAGE_STREAM_READY, .stream_ready = request->number});
    drop_request(waiters, request);
}

static bool has_entry_from(struct stream_head head, struct stream_id first)
{
    return head.length && !stream_id_before(head.last, first);
}

void stream_waiter_receive_wait(struct stream_waiters *waiters, node_id from,
                                const struct stream_wait *stream_wait)
{
    uint64_t name = hash_name(from, stream_wait->number);
    struct map_link *earlier = map_find(&waiters->requests_by_name, name);
    if (earlier)
        drop_request(waiters, CONTAINER_OF(earlier, struct stream_waiter_request, by_name));
    if (stream_wait->spans.size == 0)
        return;

    struct stream_waiter_request *request = memory_alloc(sizeof *request);
    *request = (struct stream_waiter_request){.from = from, .number = stream_wait->number};
    map_insert(&waiters->requests_by_name, &request->by_name, name);
    list_append(&waiters->requests, &request->in_requests);
    struct slice spans = stream_wait->spans;
    for (struct slice item; access_next_item(&spans, &item);) {
        struct stream_span span = stream_format_span(item);
        if (!range_set_has(holdings_served(waiters->member),
                           placement_locate(waiters->runtime->settings, span.key))) {
            send_ready(waiters, request);
            return;
        }
        struct stream_log stream_log = stream_log_read(waiters->stream_logs, span.key);
        if (has_entry_from((struct stream_head){stream_log.last, stream_log.end - stream_log.live},
                           span.first)) {
            observer_probe(waiters->runtime->observer, PROBE_STREAM_WAIT_OVERTAKEN);
            send_ready(waiters, request);
            return;
        }
        add_interest(waiters, request, span);
    }
}

void stream_waiter_note_commit(struct stream_waiters *waiters, struct slice key,
                               struct stream_head head)
{
    struct awaited_stream *stream =
        find_stream(waiters, key, hash_bytes(&waiters->runtime->hash_key, key));
    if (!stream)
        return;

    /* The requests are gathered first: one may name the stream twice, and dropping the last of them
     * frees `stream`. */
    struct list due = {0};
    LIST_EACH(interest, &stream->interests, struct interest, in_stream) {
        if (has_entry_from(head, interest->first))
            list_move(&due, &interest->request->in_requests);
    }
    LIST_EACH(request, &due, struct stream_waiter_request, in_requests)
        send_ready(waiters, request);
}

/* Both sides */

static void on_link_broke(void *context, node_id peer)
{
    struct stream_waiters *waiters = context;
    LIST_EACH(request, &waiters->requests, struct stream_waiter_request, in_requests) {
        if (request->from == peer)
            drop_request(waiters, request);
    }
    LIST_EACH(waiter, &waiters->waiting, struct stream_waiter, in_waiting) {
        if (node_set_has(waiter->nodes, peer)) {
            observer_probe(waiters->runtime->observer, PROBE_STREAM_WAIT_LOST);
            stream_waiter_receive_ready(waiters, peer, waiter->number);
        }
    }
}

/* A wait may be at a node that is no longer the primary, and will commit no more entries. */
static void on_epoch_changed(void *context)
{
    struct stream_waiters *waiters = context;
    LIST_EACH(waiter, &waiters->waiting, struct stream_waiter, in_waiting)
        waiter->on_ready(waiter);
}

void stream_waiter_init_all(struct stream_waiters *waiters)
{
    struct member_subscriber subscriber = {
        .context = waiters,
        .link_broke = on_link_broke,
        .epoch_ended = on_epoch_changed,
        .epoch_began = on_epoch_changed,
    };
    member_events_subscribe(&waiters->member->events, subscriber);
}

void stream_waiter_free_all(struct stream_waiters *waiters)
{
    LIST_EACH(request, &waiters->requests, struct stream_waiter_request, in_requests)
        drop_request(waiters, request);
    map_free(&waiters->by_number);
    map_free(&waiters->requests_by_name);
    map_free(&waiters->streams);
}
