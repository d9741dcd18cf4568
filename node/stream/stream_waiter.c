#include "node/stream/stream_waiter.h"

#include "common/config/placement.h"
#include "node/state.h"

/* The waiter's side */

static void send_wait(struct node *node, node_id to, const struct stream_waiter *waiter,
                      struct slice spans)
{
    send_queue_send(node, to,
                    &(struct message){MESSAGE_STREAM_WAIT, .stream_wait = {waiter->number, spans}});
}

void stream_waiter_start(struct node *node, struct stream_waiter *waiter,
                         const struct stream_span *spans, size_t count)
{
    struct stream_waiters *stream_waiters = &node->stream_waiters;
    waiter->number = ++stream_waiters->last_number;
    map_insert(&stream_waiters->by_number, &waiter->by_number, hash_number(waiter->number));
    list_append(&stream_waiters->kept, &waiter->in_kept);

    struct arena arena = {0};
    struct buffer lists[MAX_NODES] = {0};
    for (size_t i = 0; i < count; i++) {
        node_id home = placement_locate(node->settings, spans[i].key);
        access_add_item(&lists[home], stream_format_span_key(spans[i], &arena));
        waiter->nodes |= node_set_of(home);
    }
    NODE_SET_EACH(home, waiter->nodes) {
        send_wait(node, home, waiter, buffer_slice(&lists[home]));
        buffer_free(&lists[home]);
    }
    arena_free(&arena);
    if (waiter->nodes & ~node->peers.reachable)
        waiter->on_ready(waiter);
}

void stream_waiter_end(struct node *node, struct stream_waiter *waiter)
{
    if (!waiter->number)
        return;
    NODE_SET_EACH(home, waiter->nodes)
        send_wait(node, home, waiter, SLICE(""));
    map_remove(&node->stream_waiters.by_number, &waiter->by_number);
    list_remove(&waiter->in_kept);
    waiter->number = 0;
    waiter->nodes = 0;
}

void stream_waiter_receive_ready(struct node *node, node_id from, uint64_t number)
{
    struct map_link *link = map_find(&node->stream_waiters.by_number, hash_number(number));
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

static struct awaited_stream *find_stream(const struct node *node, struct slice key, uint64_t hash)
{
    for (struct map_link *link = map_find(&node->stream_waiters.streams, hash); link;
         link = map_find_next(link)) {
        struct awaited_stream *stream = CONTAINER_OF(link, struct awaited_stream, by_key);
        if (slice_equal(stream->key, key))
            return stream;
    }
    return NULL;
}

static void add_interest(struct node *node, struct stream_waiter_request *request,
                         struct stream_span span)
{
    uint64_t hash = hash_bytes(&node->options.hash_key, span.key);
    struct awaited_stream *stream = find_stream(node, span.key, hash);
    if (!stream) {
        stream = memory_zeroed(sizeof *stream + span.key.size);
        stream->key = slice_copy_to(span.key, stream->bytes);
        map_insert(&node->stream_waiters.streams, &stream->by_key, hash);
    }
    struct interest *interest = memory_alloc(sizeof *interest);
    *interest = (struct interest){.request = request, .stream = stream, .first = span.first};
    list_append(&stream->interests, &interest->in_stream);
    list_append(&request->interests, &interest->in_request);
}

static void drop_request(struct node *node, struct stream_waiter_request *request)
{
    LIST_EACH(interest, &request->interests, struct interest, in_request) {
        list_remove(&interest->in_stream);
        if (interest->stream->interests.count == 0) {
            map_remove(&node->stream_waiters.streams, &interest->stream->by_key);
            free(interest->stream);
        }
        free(interest);
    }
    map_remove(&node->stream_waiters.requests_by_name, &request->by_name);
    list_remove(&request->in_requests);
    free(request);
}

static void stream_ready(struct node *node, struct stream_waiter_request *request)
{
    send_queue_send(node, request->from,
                    &(struct message){MESSAGE_STREAM_READY, .stream_ready = request->number});
    drop_request(node, request);
}

static bool has_entry_from(struct stream_head head, struct stream_id first)
{
    return head.length && !stream_id_before(head.last, first);
}

void stream_waiter_receive_wait(struct node *node, node_id from,
                                const struct stream_wait *stream_wait)
{
    struct stream_waiters *stream_waiters = &node->stream_waiters;
    uint64_t name = hash_name(from, stream_wait->number);
    struct map_link *earlier = map_find(&stream_waiters->requests_by_name, name);
    if (earlier)
        drop_request(node, CONTAINER_OF(earlier, struct stream_waiter_request, by_name));
    if (stream_wait->spans.size == 0)
        return;

    struct stream_waiter_request *request = memory_alloc(sizeof *request);
    *request = (struct stream_waiter_request){.from = from, .number = stream_wait->number};
    map_insert(&stream_waiters->requests_by_name, &request->by_name, name);
    list_append(&stream_waiters->requests, &request->in_requests);
    struct slice spans = stream_wait->spans;
    for (struct slice item; access_next_item(&spans, &item);) {
        struct stream_span span = stream_format_span(item);
        struct stream_log stream_log = stream_log_read(&node->stream_logs, span.key);
        if (has_entry_from((struct stream_head){stream_log.last, stream_log.end - stream_log.live},
                           span.first)) {
            observer_probe(node->observer, PROBE_AWAIT_OVERTAKEN);
            stream_ready(node, request);
            return;
        }
        add_interest(node, request, span);
    }
}

void stream_waiter_note_commit(struct node *node, struct slice key, struct stream_head head)
{
    struct awaited_stream *stream =
        find_stream(node, key, hash_bytes(&node->options.hash_key, key));
    if (!stream)
        return;

    /* A request may name the stream twice, and the last to go takes the stream with it. */
    struct list due = {0};
    LIST_EACH(interest, &stream->interests, struct interest, in_stream) {
        if (has_entry_from(head, interest->first))
            list_move(&due, &interest->request->in_requests);
    }
    LIST_EACH(request, &due, struct stream_waiter_request, in_requests)
        stream_ready(node, request);
}

/* Both sides */

void stream_waiter_note_lost_peer(struct node *node, node_id peer)
{
    LIST_EACH(request, &node->stream_waiters.requests, struct stream_waiter_request, in_requests) {
        if (request->from == peer)
            drop_request(node, request);
    }
    LIST_EACH(waiter, &node->stream_waiters.kept, struct stream_waiter, in_kept) {
        if (node_set_has(waiter->nodes, peer)) {
            observer_probe(node->observer, PROBE_AWAIT_LOST);
            stream_waiter_receive_ready(node, peer, waiter->number);
        }
    }
}

void stream_waiter_free_all(struct node *node)
{
    struct stream_waiters *stream_waiters = &node->stream_waiters;
    LIST_EACH(request, &stream_waiters->requests, struct stream_waiter_request, in_requests)
        drop_request(node, request);
    map_free(&stream_waiters->by_number);
    map_free(&stream_waiters->requests_by_name);
    map_free(&stream_waiters->streams);
}
