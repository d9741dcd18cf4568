#include "node/command/stream_range.h"

#include "common/config/placement.h"

static struct access question_of(range_id range, struct stream_span span, uint64_t limit,
                                 struct arena *arena)
{
    return (struct access){
        .range = range,
        .kind = ACCESS_ENTRIES,
        .key = stream_format_span_key(span, arena),
        .entries = {.limit = limit, .newest = UINT64_MAX},
    };
}

void stream_range_plan(struct plan *plan, struct stream_span span, uint64_t limit)
{
    struct access question =
        question_of(placement_locate(plan->settings, span.key), span, limit, plan->arena);
    /* An earlier command may trim some of the entries that come back, so the node must return all
     * of the span for `limit` to be reached. */
    if (plan->trims && limit)
        question.flags = ACCESS_NO_LIMIT;
    plan_access(plan, question);
}

bool stream_range_was_planned(struct workspace *workspace, const struct workspace_key *key,
                              struct stream_span span, uint64_t limit)
{
    struct access question = question_of(key->range, span, limit, workspace->arena);
    return workspace_find_answer(workspace, question);
}

static void take_stored(struct stream_range *range, const struct entries_answer *answer,
                        uint64_t length, uint64_t limit)
{
    struct slice item;
    range->stored = answer->list;
    range->count_to_end = answer->count_to_end < length ? answer->count_to_end : length;
    uint64_t trimmed = answer->count_to_end - range->count_to_end;
    while (trimmed && access_next_item(&range->stored, &item))
        trimmed--;
    for (struct slice rest = range->stored;
         range->stored_count < limit && access_next_item(&rest, &item);)
        range->stored_count++;
}

struct stream_range stream_range_open(struct workspace *workspace, const struct workspace_key *key,
                                      struct stream_span span, uint64_t limit)
{
    const struct pending_stream *stream = key->stream;
    struct stream_range range = {0};
    if (pending_stream_stored_length(stream)) {
        struct access question = question_of(key->range, span, limit, workspace->arena);
        take_stored(&range, &workspace_answer(workspace, question)->answer.entries,
                    pending_stream_stored_length(stream), limit);
    }

    size_t first = pending_stream_seek(stream, span.first);
    size_t end = stream_id_increment(&span.last) ? pending_stream_seek(stream, span.last)
                                                 : stream->added_count;
    if (first < end) {
        limit -= range.stored_count;
        range.own = &stream->added[first];
        range.own_count = end - first < limit ? end - first : limit;
    }
    range.count_to_end += stream->added_count - first;
    range.count = range.stored_count + range.own_count;
    return range;
}

bool stream_range_next(struct stream_range *range, struct slice *bytes)
{
    if (range->stored_count) {
        range->stored_count--;
        return access_next_item(&range->stored, bytes);
    }
    if (range->own_count == 0)
        return false;
    range->own_count--;
    *bytes = *range->own++;
    return true;
}
