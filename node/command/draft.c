#include "node/command/draft.h"

#include "common/protocol/access.h"

void draft_add(struct draft *draft, struct slice entry, struct arena *arena)
{
    if (draft->added_count == draft->capacity) {
        draft->capacity = 2 * draft->capacity + 1;
        struct slice *added = arena_alloc(arena, draft->capacity * sizeof *added);
        for (size_t i = 0; i < draft->added_count; i++)
            added[i] = draft->added[i];
        draft->added = added;
    }
    draft->added[draft->added_count++] = entry;
    draft->head.last = stream_format_entry(entry).id;
    draft->head.length++;
}

size_t draft_seek(const struct draft *draft, struct stream_id id)
{
    size_t low = draft->added_count - draft_own_length(draft);
    for (size_t high = draft->added_count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (stream_id_before(stream_format_entry(draft->added[middle]).id, id))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

struct slice draft_encode(const struct draft *draft, struct arena *arena)
{
    struct buffer bytes = {0};
    stream_format_put_head(&bytes, draft->head);
    for (size_t i = draft->published; i < draft->added_count; i++)
        access_add_item(&bytes, draft->added[i]);
    struct slice value = arena_copy_slice(arena, buffer_slice(&bytes));
    buffer_free(&bytes);
    return value;
}
