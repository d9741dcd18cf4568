#include "node/store/ledger.h"

#include <assert.h>

enum {
    CREDIT_OF_AN_ENTRY = 3,
    CREDIT_OF_A_CHECKPOINT = 8192,
    LEAST_SWEEP = 1024,
};

/* These two last until the next of either. */
static struct slice stored_key(struct ledgers *ledgers, enum space space, struct slice key)
{
    ledgers->scratch.size = 0;
    buffer_append(&ledgers->scratch, &(char){(char)space}, 1);
    buffer_append_slice(&ledgers->scratch, key);
    return buffer_slice(&ledgers->scratch);
}

static struct slice entry_key(struct ledgers *ledgers, struct slice key, uint64_t number)
{
    stored_key(ledgers, SPACE_ENTRY, key);
    stream_format_put_number(&ledgers->scratch, number);
    return buffer_slice(&ledgers->scratch);
}

static struct ledger read_bounds(struct ledgers *ledgers, struct slice key)
{
    struct slice bytes = store_read(ledgers->store, stored_key(ledgers, SPACE_LEDGER, key)).value;
    uint64_t start = stream_format_take_number(&bytes);
    return (struct ledger){.start = start, .end = stream_format_take_number(&bytes)};
}

static void write_bounds(struct ledgers *ledgers, struct slice key, const struct ledger *ledger)
{
    struct buffer bytes = {0};
    stream_format_put_number(&bytes, ledger->start);
    stream_format_put_number(&bytes, ledger->end);
    store_put(ledgers->store, &(struct write){.key = stored_key(ledgers, SPACE_LEDGER, key),
                                              .value = buffer_slice(&bytes)});
    buffer_free(&bytes);
}

struct ledger ledger_read(struct ledgers *ledgers, struct slice key)
{
    struct ledger ledger = read_bounds(ledgers, key);
    struct reading reading =
        store_read_committed(ledgers->store, stored_key(ledgers, SPACE_DATA, key));
    struct stream_head head =
        reading.stream ? stream_format_take_head(&reading.value) : (struct stream_head){0};
    assert(head.length <= ledger.end - ledger.start);
    ledger.live = ledger.end - head.length;
    ledger.last = head.last;
    return ledger;
}

struct slice ledger_entry(struct ledgers *ledgers, struct slice key, uint64_t number)
{
    struct reading reading = store_read(ledgers->store, entry_key(ledgers, key, number));
    assert(reading.present);
    return reading.value;
}

uint64_t ledger_seek(struct ledgers *ledgers, struct slice key, const struct ledger *ledger,
                     struct stream_id id)
{
    if (stream_id_before(ledger->last, id))
        return ledger->end;
    uint64_t low = ledger->live;
    for (uint64_t high = ledger->end; low < high;) {
        uint64_t middle = low + (high - low) / 2;
        if (stream_id_before(stream_format_entry(ledger_entry(ledgers, key, middle)).id, id))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

void ledger_append(struct ledgers *ledgers, struct slice key, struct slice entries)
{
    if (entries.size == 0)
        return;
    struct ledger ledger = read_bounds(ledgers, key);
    for (struct slice entry; access_next_item(&entries, &entry); ledger.end++) {
        store_put(ledgers->store,
                  &(struct write){.key = entry_key(ledgers, key, ledger.end), .value = entry});
        ledgers->credit += CREDIT_OF_AN_ENTRY;
    }
    write_bounds(ledgers, key, &ledger);
}

static bool take_first(void *context, struct slice key, struct reading reading)
{
    (void)reading;
    if (key.data[0] == SPACE_LEDGER)
        buffer_append_slice(context, key);
    return false;
}

/* Moves `next_swept` on to the stored key of a ledger. False, leaving it empty, after the last. */
static bool find_next(struct ledgers *ledgers)
{
    struct buffer *next = &ledgers->next_swept;
    struct slice first =
        stored_key(ledgers, SPACE_LEDGER, slice_skip(buffer_slice(next), next->size > 0));
    next->size = 0;
    store_walk(ledgers->store, first, take_first, next);
    return next->size > 0;
}

static void delete_row(struct ledgers *ledgers, struct slice key)
{
    store_put(ledgers->store, &(struct write){.deleted = true, .key = key});
}

/* False if the credit ran out first. A claimed ledger stays, or its numbers would start again. */
static bool sweep_one(struct ledgers *ledgers, struct slice key, uint64_t claimed)
{
    struct ledger ledger = ledger_read(ledgers, key);
    uint64_t start = ledger.start;
    uint64_t needed = claimed < ledger.live ? claimed : ledger.live;
    for (; ledger.start < needed && ledgers->credit; ledgers->credit--)
        delete_row(ledgers, entry_key(ledgers, key, ledger.start++));

    if (ledger.start == ledger.end && claimed == UINT64_MAX)
        delete_row(ledgers, stored_key(ledgers, SPACE_LEDGER, key));
    else if (ledger.start != start)
        write_bounds(ledgers, key, &ledger);
    return ledger.start >= needed;
}

void ledger_sweep(struct ledgers *ledgers, ledger_claim *claim, void *context)
{
    if (ledgers->credit < LEAST_SWEEP)
        return;
    while (ledgers->credit && find_next(ledgers)) {
        ledgers->credit--;
        struct slice key = slice_skip(buffer_slice(&ledgers->next_swept), 1);
        if (sweep_one(ledgers, key, claim(context, key)))
            buffer_append(&ledgers->next_swept, "", 1);
    }
    ledgers->credit = 0;
}

void ledger_note_checkpoint(struct ledgers *ledgers)
{
    ledgers->credit += CREDIT_OF_A_CHECKPOINT;
}

void ledger_free(struct ledgers *ledgers)
{
    buffer_free(&ledgers->next_swept);
    buffer_free(&ledgers->scratch);
}
