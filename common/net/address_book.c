#include "common/net/address_book.h"

#include <assert.h>
#include <stdio.h>

#include "common/util/memory.h"

/* An entry's slots, in the order of preference. */
enum {
    SLOT_WORKED,
    SLOT_FOUND, /* the first of LOOKUP_MAX_NUMBERS */
    SLOT_ORIGIN = SLOT_FOUND + LOOKUP_MAX_NUMBERS,
    SLOT_COUNT,
};

/* Several slots may hold one address. They then agree on `failed_at`. */
struct slot {
    struct address number; /* with a port of 0 if the slot is empty */
    uint64_t failed_at;    /* the book's `failed_dials` at its last failure; 0 if none stands */
};

struct address_book_entry {
    struct address configured;
    struct slot slots[SLOT_COUNT];
    struct lookup *lookup; /* NULL if the node is configured by number */
    bool looking_up;       /* until the loop has taken the result */
    struct error lookup_failure;
};

static struct address_book_entry *entry_of(const struct address_book *book, node_id node)
{
    assert(node < MAX_NODES && book->entries[node]);
    return book->entries[node];
}

static struct slot slot_for(const struct address_book_entry *entry, const struct address *number)
{
    for (size_t i = 0; i < SLOT_COUNT; i++) {
        if (address_equal(&entry->slots[i].number, number))
            return entry->slots[i];
    }
    return (struct slot){.number = *number};
}

static void set_found(struct address_book_entry *entry, const struct address *numbers, size_t count)
{
    assert(count <= LOOKUP_MAX_NUMBERS);
    struct slot found[LOOKUP_MAX_NUMBERS] = {0};
    for (size_t i = 0; i < count; i++)
        found[i] = slot_for(entry, &numbers[i]);
    memcpy(&entry->slots[SLOT_FOUND], found, sizeof found);
}

static void set_failed_at(struct address_book_entry *entry, const struct address *number,
                          uint64_t failed_at)
{
    for (size_t i = 0; i < SLOT_COUNT; i++) {
        if (address_equal(&entry->slots[i].number, number))
            entry->slots[i].failed_at = failed_at;
    }
}

static void take_results(uv_async_t *handle)
{
    struct address_book *book = CONTAINER_OF(handle, struct address_book, lookup_ended);
    for (node_id node = 0; node < MAX_NODES; node++) {
        struct address_book_entry *entry = book->entries[node];
        if (!entry || !entry->looking_up)
            continue;
        struct lookup_state state = lookup_read(entry->lookup, 0);
        if (state.running)
            continue;
        entry->looking_up = false;
        entry->lookup_failure = state.failure;
        if (state.answer.count > 0)
            set_found(entry, state.answer.numbers, state.answer.count);
        book->on_lookup(book, node);
    }
}

/* On the lookup's thread. */
static void wake_loop(void *context)
{
    struct address_book *book = context;
    uv_async_send(&book->lookup_ended);
}

void address_book_open(struct address_book *book, struct loop *loop,
                       void (*on_lookup)(struct address_book *book, node_id node))
{
    *book = (struct address_book){.on_lookup = on_lookup};
    uv_async_init(&loop->uv, &book->lookup_ended, take_results);
}

static void forget(struct address_book *book, node_id node)
{
    struct address_book_entry *entry = book->entries[node];
    if (entry && entry->lookup)
        lookup_destroy(entry->lookup);
    free(entry);
    book->entries[node] = NULL;
}

void address_book_close(struct address_book *book)
{
    for (node_id node = 0; node < MAX_NODES; node++)
        forget(book, node);
    uv_close((uv_handle_t *)&book->lookup_ended, NULL);
}

void address_book_enter(struct address_book *book, node_id node, const struct address *configured)
{
    if (book->entries[node] && address_equal(&book->entries[node]->configured, configured))
        return;
    forget(book, node);
    struct address_book_entry *entry = book->entries[node] = memory_zeroed(sizeof *entry);
    entry->configured = *configured;
    if (address_is_number(configured))
        set_found(entry, configured, 1);
    else
        entry->lookup = lookup_create(configured, wake_loop, book);
}

void address_book_inherit(struct address_book *book, node_id node, const struct address *configured,
                          const struct address_list *known)
{
    address_book_enter(book, node, configured);
    if (known->count > 0)
        set_found(entry_of(book, node), known->items, known->count);
}

void address_book_note_origin(struct address_book *book, node_id node, const char *host)
{
    struct address_book_entry *entry = book->entries[node];
    if (!entry || !entry->lookup)
        return;
    struct address origin = {.port = entry->configured.port};
    snprintf(origin.host, sizeof origin.host, "%s", host);
    if (address_is_number(&origin))
        entry->slots[SLOT_ORIGIN] = slot_for(entry, &origin);
    address_book_refresh(book, node);
}

bool address_book_has_name(const struct address_book *book, node_id node)
{
    return entry_of(book, node)->lookup;
}

void address_book_refresh(struct address_book *book, node_id node)
{
    struct address_book_entry *entry = entry_of(book, node);
    if (entry->lookup && !entry->looking_up) {
        entry->looking_up = true;
        lookup_start(entry->lookup);
    }
}

void address_book_note_success(struct address_book *book, node_id node,
                               const struct address *number)
{
    struct address_book_entry *entry = entry_of(book, node);
    entry->slots[SLOT_WORKED].number = *number;
    set_failed_at(entry, number, 0);
}

void address_book_note_failure(struct address_book *book, node_id node,
                               const struct address *number)
{
    set_failed_at(entry_of(book, node), number, ++book->failed_dials);
    address_book_refresh(book, node);
}

/* NULL if there is none. */
static const struct slot *best_unlisted(const struct address_book_entry *entry,
                                        const struct address_list *list)
{
    const struct slot *best = NULL;
    for (const struct slot *slot = entry->slots; slot < entry->slots + SLOT_COUNT; slot++) {
        if (slot->number.port && !address_list_has(list, &slot->number) &&
            (!best || slot->failed_at < best->failed_at))
            best = slot;
    }
    return best;
}

struct address_list address_book_list(const struct address_book *book, node_id node)
{
    struct address_list list = {0};
    while (list.count < ADDRESS_LIST_MAX) {
        const struct slot *best = best_unlisted(entry_of(book, node), &list);
        if (!best)
            break;
        list.items[list.count++] = best->number;
    }
    return list;
}

const struct address *address_book_found(const struct address_book *book, node_id node)
{
    const struct address *first = &entry_of(book, node)->slots[SLOT_FOUND].number;
    return first->port ? first : NULL;
}

const char *address_book_lookup_failure(const struct address_book *book, node_id node)
{
    const struct address_book_entry *entry = entry_of(book, node);
    return !entry->looking_up && entry->lookup_failure.text[0] ? entry->lookup_failure.text : NULL;
}

bool address_list_has(const struct address_list *list, const struct address *address)
{
    for (size_t i = 0; i < list->count; i++) {
        if (address_equal(&list->items[i], address))
            return true;
    }
    return false;
}
