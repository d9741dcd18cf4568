#include "node/txn/vigil.h"

#include "common/config/placement.h"
#include "node/state.h"

/* The waiter's side */

static void send_await(struct node *node, node_id to, const struct vigil *vigil, struct slice spans)
{
    courier_send(node, to, &(struct message){MESSAGE_AWAIT, .await = {vigil->number, spans}});
}

void vigil_start(struct node *node, struct vigil *vigil, const struct stream_span *spans,
                 size_t count)
{
    struct vigils *vigils = &node->vigils;
    vigil->number = ++vigils->last_number;
    map_insert(&vigils->by_number, &vigil->by_number, hash_number(vigil->number));
    list_append(&vigils->kept, &vigil->in_kept);

    struct arena arena = {0};
    struct buffer lists[MAX_NODES] = {0};
    for (size_t i = 0; i < count; i++) {
        node_id home = placement_locate(node->settings, spans[i].key);
        access_add_item(&lists[home], stream_format_span_key(spans[i], &arena));
        vigil->nodes |= node_set_of(home);
    }
    NODE_SET_EACH(home, vigil->nodes) {
        send_await(node, home, vigil, buffer_slice(&lists[home]));
        buffer_free(&lists[home]);
    }
    arena_free(&arena);
    if (vigil->nodes & ~node->peers.reachable)
        vigil->nudged(vigil);
}

void vigil_end(struct node *node, struct vigil *vigil)
{
    if (!vigil->number)
        return;
    NODE_SET_EACH(home, vigil->nodes)
        send_await(node, home, vigil, SLICE(""));
    map_remove(&node->vigils.by_number, &vigil->by_number);
    list_remove(&vigil->in_kept);
    vigil->number = 0;
    vigil->nodes = 0;
}

void vigil_receive_nudge(struct node *node, node_id from, uint64_t number)
{
    struct map_link *link = map_find(&node->vigils.by_number, hash_number(number));
    if (!link)
        return;
    struct vigil *vigil = CONTAINER_OF(link, struct vigil, by_number);
    vigil->nodes &= ~node_set_of(from);
    vigil->nudged(vigil);
}

/* The side of the stream's node */

struct awaited_stream {
    struct map_link by_key;
    struct list interests;
    struct slice key;
    char bytes[];
};

struct interest {
    struct vigil_request *request;
    struct awaited_stream *stream;
    struct stream_id first;
    struct list_link in_stream;
    struct list_link in_request;
};

struct vigil_request {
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
    for (struct map_link *link = map_find(&node->vigils.streams, hash); link;
         link = map_find_next(link)) {
        struct awaited_stream *stream = CONTAINER_OF(link, struct awaited_stream, by_key);
        if (slice_equal(stream->key, key))
            return stream;
    }
    return NULL;
}

static void add_interest(struct node *node, struct vigil_request *request, struct stream_span span)
{
    uint64_t hash = hash_bytes(&node->options.hash_key, span.key);
    struct awaited_stream *stream = find_stream(node, span.key, hash);
    if (!stream) {
        stream = memory_zeroed(sizeof *stream + span.key.size);
        stream->key = slice_copy_to(span.key, stream->bytes);
        map_insert(&node->vigils.streams, &stream->by_key, hash);
    }
    struct interest *interest = memory_alloc(sizeof *interest);
    *interest = (struct interest){.request = request, .stream = stream, .first = span.first};
    list_append(&stream->interests, &interest->in_stream);
    list_append(&request->interests, &interest->in_request);
}

static void drop_request(struct node *node, struct vigil_request *request)
{
    LIST_EACH(interest, &request->interests, struct interest, in_request) {
        list_remove(&interest->in_stream);
        if (interest->stream->interests.count == 0) {
            map_remove(&node->vigils.streams, &interest->stream->by_key);
            free(interest->stream);
        }
        free(interest);
    }
    map_remove(&node->vigils.requests_by_name, &request->by_name);
    list_remove(&request->in_requests);
    free(request);
}

static void nudge(struct node *node, struct vigil_request *request)
{
    courier_send(node, request->from, &(struct message){MESSAGE_NUDGE, .nudge = request->number});
    drop_request(node, request);
}

static bool has_entry_from(struct stream_head head, struct stream_id first)
{
    return head.length && !stream_id_before(head.last, first);
}

void vigil_receive_await(struct node *node, node_id from, const struct await *await)
{
    struct vigils *vigils = &node->vigils;
    uint64_t name = hash_name(from, await->number);
    struct map_link *earlier = map_find(&vigils->requests_by_name, name);
    if (earlier)
        drop_request(node, CONTAINER_OF(earlier, struct vigil_request, by_name));
    if (await->spans.size == 0)
        return;

    struct vigil_request *request = memory_alloc(sizeof *request);
    *request = (struct vigil_request){.from = from, .number = await->number};
    map_insert(&vigils->requests_by_name, &request->by_name, name);
    list_append(&vigils->requests, &request->in_requests);
    struct slice spans = await->spans;
    for (struct slice item; access_next_item(&spans, &item);) {
        struct stream_span span = stream_format_span(item);
        struct ledger ledger = ledger_read(&node->ledgers, span.key);
        if (has_entry_from((struct stream_head){ledger.last, ledger.end - ledger.live},
                           span.first)) {
            observer_probe(node->observer, PROBE_AWAIT_OVERTAKEN);
            nudge(node, request);
            return;
        }
        add_interest(node, request, span);
    }
}

void vigil_note_commit(struct node *node, struct slice key, struct stream_head head)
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
    LIST_EACH(request, &due, struct vigil_request, in_requests)
        nudge(node, request);
}

/* Both sides */

void vigil_note_lost_peer(struct node *node, node_id peer)
{
    LIST_EACH(request, &node->vigils.requests, struct vigil_request, in_requests) {
        if (request->from == peer)
            drop_request(node, request);
    }
    LIST_EACH(vigil, &node->vigils.kept, struct vigil, in_kept) {
        if (node_set_has(vigil->nodes, peer)) {
            observer_probe(node->observer, PROBE_AWAIT_LOST);
            vigil_receive_nudge(node, peer, vigil->number);
        }
    }
}

void vigil_free_all(struct node *node)
{
    struct vigils *vigils = &node->vigils;
    LIST_EACH(request, &vigils->requests, struct vigil_request, in_requests)
        drop_request(node, request);
    map_free(&vigils->by_number);
    map_free(&vigils->requests_by_name);
    map_free(&vigils->streams);
}
