#include "node/txn/entries.h"

#include "common/protocol/limits.h"
#include "node/state.h"

enum {
    EFFORT_OF_A_SEEK = 16
};

/* The stream as the transaction found it, and the writer of its oldest undecided version. */
static struct reading read_head(struct node *node, struct slice key)
{
    struct buffer stored = {0};
    buffer_append(&stored, &(char){SPACE_DATA}, 1);
    buffer_append_slice(&stored, key);
    struct reading reading = store_read(node->store, buffer_slice(&stored));
    if (reading.writer)
        reading.writer = store_oldest_writer(node->store, buffer_slice(&stored));
    buffer_free(&stored);
    return reading;
}

bool entries_must_wait(struct node *node, const struct part *part, const struct access *access)
{
    struct reading head = read_head(node, stream_format_span(access->key).key);
    bool waits = head.stream && head.writer && head.writer != part;
    if (waits)
        observer_probe(node->observer, PROBE_ENTRIES_AWAITED);
    return waits;
}

/* False if the effort is used up, so that the survey must go on in the next turn. */
static bool spend(struct survey *survey, int64_t *effort, int64_t cost)
{
    *effort -= cost;
    if (*effort < 0)
        buffer_append(&survey->next_key, &(char){SPACE_ENTRY}, 1);
    return *effort >= 0;
}

void entries_read_page(struct node *node, struct part *part, struct access *access, int64_t *effort)
{
    struct survey *survey = &part->survey;
    survey->next_key.size = 0;
    survey->held_up = false;
    if (!spend(survey, effort, EFFORT_OF_A_SEEK))
        return;
    struct stream_span span = stream_format_span(access->key);
    struct ledger ledger = ledger_read(&node->ledgers, span.key);
    if (!read_head(node, span.key).stream)
        ledger.live = ledger.end;
    if (ledger.end - ledger.live > access->number)
        ledger.live = ledger.end - access->number;
    uint64_t first = ledger_seek(&node->ledgers, span.key, &ledger, span.first);
    uint64_t most = access->flags & ACCESS_UNCOUNTED ? UINT64_MAX : access->effort;

    for (; survey->taken < most && first + survey->taken < ledger.end &&
           survey->handed_over + survey->found.size <= LIMIT_TXN_BYTES;
         survey->taken++) {
        if (!spend(survey, effort, 1))
            return;
        struct slice entry = ledger_entry(&node->ledgers, span.key, first + survey->taken);
        if (stream_id_before(span.last, stream_format_entry(entry).id))
            break;
        access_add_item(&survey->found, entry);
    }
    access->number = ledger.end - first;
}

void entries_commit(struct node *node, struct write write)
{
    if (!write.stream)
        return;
    struct slice key = slice_skip(write.key, 1);
    struct slice entries = write.value;
    struct stream_head head = stream_format_take_head(&entries);
    ledger_append(&node->ledgers, key, entries);
    vigil_note_commit(node, key, head);
    sinks_note_commit(node, key);
}

static uint64_t claim_of_sinks(void *node, struct slice key)
{
    return sinks_claim(node, key);
}

void entries_sweep(struct node *node)
{
    ledger_sweep(&node->ledgers, claim_of_sinks, node);
}
