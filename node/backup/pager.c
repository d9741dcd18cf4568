#include "node/backup/pager.h"

#include "common/backup/item.h"
#include "node/backup/overlay.h"
#include "node/state.h"
#include "node/store/token.h"

struct pager {
    struct overlay overlay;
    struct ledgers ledgers; /* with the store over the overlay */
    micros wall_now;
    uint64_t key_count;
    struct sink *sinks;
    size_t sink_count;

    /* First come the sinks whose streams are gone, so that a restore can give their keys to the
     * strings that have taken them. Then the stored keys, in order. */
    size_t next_sink;
    struct buffer next_key; /* empty after the last */

    struct buffer stream; /* the key whose entries are under way */
    uint64_t next_entry;
    uint64_t end_entry;

    /* The page in hand. */
    struct buffer *page;
    size_t work_left;
};

struct pager *pager_create(struct node *node)
{
    struct pager *pager = memory_zeroed(sizeof *pager);
    overlay_init(&pager->overlay, node->store, node->options.base);
    pager->ledgers.store = store_create(&pager->overlay.base, &node->options.hash_key);
    pager->wall_now = node->now.wall;
    pager->key_count = store_key_count(node->store);
    pager->sink_count = node->sinks.count;
    pager->sinks = arena_copy(&pager->overlay.arena, node->sinks.items,
                              pager->sink_count * sizeof *pager->sinks);
    buffer_append(&pager->next_key, &(char){SPACE_DATA}, 1);
    return pager;
}

void pager_destroy(struct pager *pager)
{
    store_destroy(pager->ledgers.store);
    ledger_free(&pager->ledgers);
    overlay_free(&pager->overlay);
    buffer_free(&pager->next_key);
    buffer_free(&pager->stream);
    free(pager);
}

uint64_t pager_key_count(const struct pager *pager)
{
    return pager->key_count;
}

static void spend(struct pager *pager, size_t work)
{
    pager->work_left -= work < pager->work_left ? work : pager->work_left;
}

static void give(struct pager *pager, const struct item *item)
{
    size_t before = pager->page->size;
    item_encode(item, pager->page);
    spend(pager, pager->page->size - before);
}

static bool is_sink_of(const struct sink *sink, struct slice key)
{
    return slice_equal(sink->settings->stream, key);
}

static void open_stream(struct pager *pager, struct slice key, bool exists)
{
    struct ledger ledger = ledger_read(&pager->ledgers, key);
    uint64_t first = ledger.live;
    for (size_t i = 0; i < pager->sink_count; i++) {
        if (is_sink_of(&pager->sinks[i], key) && pager->sinks[i].position < first)
            first = pager->sinks[i].position;
    }
    if (!exists && first == ledger.end)
        return;

    struct item_stream stream = {key, exists, ledger.last, ledger.live - first,
                                 ledger.end - ledger.live};
    give(pager, &(struct item){ITEM_STREAM, .stream = stream});
    for (size_t i = 0; i < pager->sink_count; i++) {
        if (is_sink_of(&pager->sinks[i], key))
            give(pager,
                 &(struct item){ITEM_SINK, .sink = sinks_item(&pager->sinks[i], ledger.end)});
    }
    pager->stream.size = 0;
    buffer_append_slice(&pager->stream, key);
    pager->next_entry = first;
    pager->end_entry = ledger.end;
}

static void open_if_gone(struct pager *pager, size_t sink)
{
    struct slice key = pager->sinks[sink].settings->stream;
    for (size_t earlier = 0; earlier < sink; earlier++) {
        if (is_sink_of(&pager->sinks[earlier], key))
            return;
    }
    struct buffer stored = {0};
    buffer_append(&stored, &(char){SPACE_DATA}, 1);
    buffer_append_slice(&stored, key);
    if (!store_read(pager->ledgers.store, buffer_slice(&stored)).stream)
        open_stream(pager, key, false);
    buffer_free(&stored);
}

static bool give_key(void *context, struct slice key, struct reading reading)
{
    _Static_assert(SPACE_DATA < SPACE_TOKEN, "tokens come last");
    struct pager *pager = context;
    struct item_pair pair = {slice_skip(key, 1), reading.value};
    if (pager->work_left == 0 || pager->next_entry < pager->end_entry) {
        buffer_append_slice(&pager->next_key, key);
        return false;
    }
    if (key.data[0] == SPACE_DATA && reading.stream) {
        open_stream(pager, pair.key, true);
    } else if (key.data[0] == SPACE_DATA) {
        give(pager, &(struct item){ITEM_STRING, .pair = pair});
    } else if (key.data[0] != SPACE_TOKEN) {
        buffer_append(&pager->next_key, &(char){SPACE_TOKEN}, 1);
        return false;
    } else if (token_has_expired(reading.value, pager->wall_now)) {
        spend(pager, key.size + sizeof(micros));
    } else {
        give(pager, &(struct item){ITEM_TOKEN, .pair = pair});
    }
    return true;
}

static void give_keys(struct pager *pager)
{
    struct buffer first = pager->next_key;
    pager->next_key = (struct buffer){0};
    store_walk(pager->ledgers.store, buffer_slice(&first), give_key, pager);
    buffer_free(&first);
}

static void give_entry(struct pager *pager)
{
    struct slice entry =
        ledger_entry(&pager->ledgers, buffer_slice(&pager->stream), pager->next_entry++);
    give(pager, &(struct item){ITEM_ENTRY, .entry = entry});
}

static bool has_more(const struct pager *pager)
{
    return pager->next_key.size || pager->next_entry < pager->end_entry;
}

bool pager_fill(struct pager *pager, size_t bytes, struct buffer *page)
{
    pager->page = page;
    pager->work_left = bytes;
    while (pager->work_left && has_more(pager)) {
        if (pager->next_entry < pager->end_entry)
            give_entry(pager);
        else if (pager->next_sink < pager->sink_count)
            open_if_gone(pager, pager->next_sink++);
        else
            give_keys(pager);
    }
    return has_more(pager);
}
