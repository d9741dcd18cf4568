#include "common/net/coordinator_args.h"

#include <inttypes.h>

/* The arguments in the form that the codec carries. */
struct sent_coordinator_args {
    uint64_t version;
    struct slice key;
    struct handshake_terms terms;
    struct view view;
    uint8_t node_count;
    micros failure_timeout;
    struct slice peers[MAX_NODES];
    struct slice known[MAX_NODES][ADDRESS_LIST_MAX]; /* those beyond a list's end are empty */
};

static void sent_fields(struct codec *codec, void *unit)
{
    struct sent_coordinator_args *sent = unit;
    codec_u64(codec, &sent->version);
    codec_slice(codec, &sent->key);
    handshake_terms_fields(codec, &sent->terms);
    view_fields(codec, &sent->view);
    codec_below(codec, &sent->node_count, MAX_NODES + 1);
    codec_u64(codec, &sent->failure_timeout);
    codec_begin(codec);
    NODE_SET_EACH(node, sent->view.members)
        codec_slice(codec, &sent->peers[node]);
    codec_end(codec);
    codec_begin(codec);
    NODE_SET_EACH(node, sent->view.members) {
        codec_begin(codec);
        for (size_t i = 0; i < ADDRESS_LIST_MAX; i++)
            codec_slice(codec, &sent->known[node][i]);
        codec_end(codec);
    }
    codec_end(codec);
}

static struct slice address_text(const struct address *address, struct arena *arena)
{
    struct address_name name = address_name(address);
    struct slice text = slice_of(name.text);
    return slice_copy_to(text, arena_alloc(arena, text.size));
}

void coordinator_args_encode(const struct coordinator_args *args, struct buffer *out)
{
    struct sent_coordinator_args sent = {
        .version = COORDINATOR_ARGS_VERSION,
        .key = {(const char *)args->key.bytes, sizeof args->key.bytes},
        .terms = args->terms,
        .view = args->view,
        .node_count = (uint8_t)args->node_count,
        .failure_timeout = args->failure_timeout,
    };
    struct arena texts = {0};
    NODE_SET_EACH(node, args->view.members) {
        sent.peers[node] = address_text(&args->peers[node], &texts);
        for (size_t i = 0; i < args->known[node].count; i++)
            sent.known[node][i] = address_text(&args->known[node].items[i], &texts);
    }
    codec_write(out, sent_fields, &sent);
    arena_free(&texts);
}

static bool parse_list(struct address_list *list, const struct slice texts[ADDRESS_LIST_MAX],
                       struct error *error)
{
    for (; list->count < ADDRESS_LIST_MAX && texts[list->count].size > 0; list->count++) {
        if (!address_parse(&list->items[list->count], texts[list->count], error))
            return false;
    }
    return true;
}

bool coordinator_args_decode(struct coordinator_args *args, struct slice bytes, struct error *error)
{
    struct sent_coordinator_args sent = {0};
    struct codec_reader reader = {0};
    bool whole = codec_read(&reader, &bytes, sent_fields, &sent) && bytes.size == 0;
    codec_reader_free(&reader);
    if (sent.version != 0 && sent.version != COORDINATOR_ARGS_VERSION)
        return error_set(error,
                         "its node sent arguments of version %" PRIu64
                         "; this troth reads %d. Restart the node",
                         sent.version, COORDINATOR_ARGS_VERSION);
    if (!whole || sent.version == 0 || sent.key.size != sizeof args->key.bytes)
        return error_set(error, "its node's arguments are malformed");

    *args = (struct coordinator_args){
        .terms = sent.terms,
        .view = sent.view,
        .node_count = sent.node_count,
        .failure_timeout = sent.failure_timeout,
    };
    slice_copy_to(sent.key, (char *)args->key.bytes);
    NODE_SET_EACH(node, sent.view.members) {
        if (!address_parse(&args->peers[node], sent.peers[node], error) ||
            !parse_list(&args->known[node], sent.known[node], error))
            return false;
    }
    return true;
}
