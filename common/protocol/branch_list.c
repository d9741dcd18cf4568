#include "common/protocol/branch_list.h"

#include <inttypes.h>

void branch_list_add(struct buffer *list, struct branch_item item)
{
    buffer_append_slice(list, item.database);
    buffer_printf(list, ":%" PRIx64 ":%" PRIx64 ",", item.issuer, item.xid);
}

/* Returns what precedes the first colon, or everything, and leaves what follows. */
static struct slice take_field(struct slice *rest)
{
    const char *colon = rest->size ? memchr(rest->data, ':', rest->size) : NULL;
    struct slice field = {rest->data, colon ? (size_t)(colon - rest->data) : rest->size};
    *rest = slice_skip(*rest, field.size + (colon != NULL));
    return field;
}

/* 0 unless it is all hex digits. */
static uint64_t take_number(struct slice *rest)
{
    static const char digits[] = "0123456789abcdef";
    struct slice field = take_field(rest);
    uint64_t number = 0;
    for (size_t i = 0; i < field.size; i++) {
        const char *digit = memchr(digits, field.data[i], sizeof digits - 1);
        if (!digit)
            return 0;
        number = number << 4 | (uint64_t)(digit - digits);
    }
    return number;
}

bool branch_list_next(struct slice *list, struct branch_item *item)
{
    const char *comma = list->size ? memchr(list->data, ',', list->size) : NULL;
    if (!comma)
        return false;
    struct slice fields = {list->data, (size_t)(comma - list->data)};
    *list = slice_skip(*list, fields.size + 1);
    item->database = take_field(&fields);
    item->issuer = take_number(&fields);
    item->xid = take_number(&fields);
    return true;
}
