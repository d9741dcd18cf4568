#include "common/config/placement.h"

#include "common/protocol/access.h"
#include "common/protocol/stream_format.h"

/* CRC-16/XMODEM, a byte at a time: the shifts are its polynomial, x^16 + x^12 + x^5 + 1. */
static unsigned crc16(struct slice bytes)
{
    unsigned crc = 0;
    for (size_t i = 0; i < bytes.size; i++) {
        unsigned top = (crc >> 8) ^ (unsigned char)bytes.data[i];
        top ^= top >> 4;
        crc = ((crc << 8) ^ (top << 12) ^ (top << 5) ^ top) & 0xffff;
    }
    return crc;
}

static struct slice tag_or_key(struct slice key)
{
    const char *open = key.size ? memchr(key.data, '{', key.size) : NULL;
    if (!open)
        return key;
    struct slice rest = slice_skip(key, (size_t)(open - key.data) + 1);
    const char *close = memchr(rest.data, '}', rest.size);
    return close && close > rest.data ? (struct slice){rest.data, (size_t)(close - rest.data)}
                                      : key;
}

unsigned placement_slot(struct slice key)
{
    return crc16(tag_or_key(key)) % PLACEMENT_SLOTS;
}

static const struct keyspace *longest_match(const struct settings *settings, struct slice key,
                                            bool only_pinned)
{
    const struct keyspace *best = NULL;
    for (size_t i = 0; i < settings->keyspace_count; i++) {
        const struct keyspace *keyspace = &settings->keyspaces[i];
        if ((keyspace->pinned || !only_pinned) && slice_starts_with(key, keyspace->prefix) &&
            (!best || keyspace->prefix.size > best->prefix.size))
            best = keyspace;
    }
    return best;
}

const struct keyspace *placement_keyspace(const struct settings *settings, struct slice key)
{
    return longest_match(settings, key, false);
}

enum scheduler_kind placement_scheduler(const struct settings *settings, struct slice key)
{
    const struct keyspace *keyspace = placement_keyspace(settings, key);
    return keyspace ? keyspace->scheduler : SCHEDULER_2PL;
}

scheduler_set placement_schedulers(const struct settings *settings, struct slice prefix)
{
    scheduler_set schedulers = 1U << placement_scheduler(settings, prefix);
    for (size_t i = 0; i < settings->keyspace_count; i++) {
        if (slice_starts_with(settings->keyspaces[i].prefix, prefix))
            schedulers |= 1U << settings->keyspaces[i].scheduler;
    }
    return schedulers;
}

range_id placement_locate(const struct settings *settings, struct slice key)
{
    const struct keyspace *pin = longest_match(settings, key, true);
    return pin ? pin->node
               : (range_id)(placement_slot(key) * settings->node_count / PLACEMENT_SLOTS);
}

range_id placement_locate_stored(const struct settings *settings, struct slice stored_key)
{
    struct slice name = slice_skip(stored_key, 1);
    if (stored_key.data[0] == SPACE_OLD_RESTORE)
        return MAX_RANGES;
    if (stored_key.data[0] == SPACE_RESTORE) {
        assert(name.size == 1);
        return (range_id)name.data[0];
    }
    if (stored_key.data[0] == SPACE_SINK)
        name = slice_skip(name, strnlen(name.data, name.size) + 1);
    if (stored_key.data[0] == SPACE_ENTRY) {
        assert(name.size >= STREAM_NUMBER_BYTES);
        name.size -= STREAM_NUMBER_BYTES;
    }
    return placement_locate(settings, name);
}

range_set placement_locate_prefix(const struct settings *settings, struct slice prefix)
{
    bool tagged = tag_or_key(prefix).size < prefix.size;
    if (!tagged && !longest_match(settings, prefix, true))
        return range_set_all(settings->node_count);

    range_set ranges = range_set_of(placement_locate(settings, prefix));
    for (size_t i = 0; i < settings->keyspace_count; i++) {
        const struct keyspace *keyspace = &settings->keyspaces[i];
        if (keyspace->pinned && slice_starts_with(keyspace->prefix, prefix))
            ranges |= range_set_of(keyspace->node);
    }
    return ranges;
}

/* The pinned keyspace whose prefix comes next after that of `after`, or first if that is NULL. */
static const struct keyspace *next_pin(const struct settings *settings,
                                       const struct keyspace *after)
{
    const struct keyspace *next = NULL;
    for (size_t i = 0; i < settings->keyspace_count; i++) {
        const struct keyspace *keyspace = &settings->keyspaces[i];
        if (keyspace->pinned && (!after || slice_compare(keyspace->prefix, after->prefix) > 0) &&
            (!next || slice_compare(keyspace->prefix, next->prefix) < 0))
            next = keyspace;
    }
    return next;
}

void placement_describe(const struct settings *settings, struct buffer *out)
{
    buffer_printf(out, "%u node%s", settings->node_count, settings->node_count == 1 ? "" : "s");
    for (const struct keyspace *pin = next_pin(settings, NULL); pin;
         pin = next_pin(settings, pin)) {
        buffer_printf(out, ", \"");
        for (size_t i = 0; i < pin->prefix.size; i++) {
            unsigned char byte = (unsigned char)pin->prefix.data[i];
            bool plain = byte >= ' ' && byte <= '~' && byte != '"' && byte != '\\';
            buffer_printf(out, plain ? "%c" : "\\x%02x", byte);
        }
        buffer_printf(out, "\" on n%d", pin->node + 1);
    }
}
