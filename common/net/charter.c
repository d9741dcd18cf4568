#include "common/net/charter.h"

#include <inttypes.h>

/* A charter in the form that the codec carries. */
struct sent_charter {
    uint64_t version;
    struct slice key;
    struct handshake_terms terms;
    struct view view;
    uint8_t node_count;
    micros failure_timeout;
    struct slice peers[MAX_NODES];
};

static void sent_fields(struct codec *codec, void *unit)
{
    struct sent_charter *sent = unit;
    codec_u64(codec, &sent->version);
    codec_slice(codec, &sent->key);
    handshake_terms_fields(codec, &sent->terms);
    view_fields(codec, &sent->view);
    codec_below(codec, &sent->node_count, MAX_NODES + 1);
    codec_u64(codec, &sent->failure_timeout);
    NODE_SET_EACH(node, sent->view.members)
        codec_slice(codec, &sent->peers[node]);
}

void charter_encode(const struct charter *charter, struct buffer *out)
{
    struct sent_charter sent = {
        .version = CHARTER_VERSION,
        .key = {(const char *)charter->key.bytes, sizeof charter->key.bytes},
        .terms = charter->terms,
        .view = charter->view,
        .node_count = (uint8_t)charter->node_count,
        .failure_timeout = charter->failure_timeout,
    };
    struct address_name names[MAX_NODES];
    NODE_SET_EACH(node, charter->view.members) {
        names[node] = address_name(&charter->peers[node]);
        sent.peers[node] = slice_of(names[node].text);
    }
    codec_write(out, sent_fields, &sent);
}

bool charter_decode(struct charter *charter, struct slice bytes, struct problem *problem)
{
    struct sent_charter sent = {0};
    struct codec_reader reader = {0};
    bool whole = codec_read(&reader, &bytes, sent_fields, &sent) && bytes.size == 0;
    codec_reader_free(&reader);
    if (sent.version != 0 && sent.version != CHARTER_VERSION)
        return problem_set(problem, "the charter has version %" PRIu64 "; this troth reads %d",
                           sent.version, CHARTER_VERSION);
    if (!whole || sent.version == 0 || sent.key.size != sizeof charter->key.bytes)
        return problem_set(problem, "the charter is malformed");

    *charter = (struct charter){
        .terms = sent.terms,
        .view = sent.view,
        .node_count = sent.node_count,
        .failure_timeout = sent.failure_timeout,
    };
    slice_copy_to(sent.key, (char *)charter->key.bytes);
    NODE_SET_EACH(node, sent.view.members) {
        if (!address_parse(&charter->peers[node], sent.peers[node], problem))
            return false;
    }
    return true;
}
