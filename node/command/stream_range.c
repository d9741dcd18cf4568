#include "node/command/stream_range.h"

#include "common/config/placement.h"

static struct access question_of(node_id node, struct stream_span span, uint64_t most,
                                 struct arena *arena)
{
    return (struct access){
        .node = node,
        .kind = ACCESS_ENTRIES,
        .key = stream_format_span_key(span, arena),
        .entries = {.limit = most, .newest = UINT64_MAX},
    };
}

void stream_range_plan(struct plan *plan, struct stream_span span, uint64_t most)
{
    struct access question =
        question_of(placement_locate(plan->settings, span.key), span, most, plan->arena);
    /* Nobody knows yet which of the entries an earlier command will have trimmed. */
    if (plan->trims && most)
        question.flags = ACCESS_NO_LIMIT;
    plan_access(plan, question);
}

bool stream_range_was_planned(struct workspace *workspace, const struct entry *entry,
                              struct stream_span span, uint64_t most)
{
    struct access question = question_of(entry->node, span, most, workspace->arena);
    return plan_find(workspace->latest, &question);
}

static void take_stored(struct stream_range *stream_range, const struct entries_answer *answer,
                        uint64_t length, uint64_t most)
{
    struct slice item;
    stream_range->stored = answer->list;
    stream_range->onwards = answer->count_to_end < length ? answer->count_to_end : length;
    uint64_t trimmed = answer->count_to_end - stream_range->onwards;
    while (trimmed && access_next_item(&stream_range->stored, &item))
        trimmed--;
    for (struct slice rest = stream_range->stored;
         stream_range->stored_count < most && access_next_item(&rest, &item);)
        stream_range->stored_count++;
}

struct stream_range stream_range_open(struct workspace *workspace, const struct entry *entry,
                                      struct stream_span span, uint64_t most)
{
    const struct pending_stream *pending_stream = entry->stream;
    struct stream_range stream_range = {0};
    if (pending_stream_stored_length(pending_stream)) {
        struct access question = question_of(entry->node, span, most, workspace->arena);
        take_stored(&stream_range, &workspace_answer(workspace, question)->answer.entries,
                    pending_stream_stored_length(pending_stream), most);
    }

    size_t first = pending_stream_seek(pending_stream, span.first);
    size_t end = stream_id_increment(&span.last) ? pending_stream_seek(pending_stream, span.last)
                                                 : pending_stream->added_count;
    if (first < end) {
        most -= stream_range.stored_count;
        stream_range.own = &pending_stream->added[first];
        stream_range.own_count = end - first < most ? end - first : most;
    }
    stream_range.onwards += pending_stream->added_count - first;
    stream_range.count = stream_range.stored_count + stream_range.own_count;
    return stream_range;
}

bool stream_range_next(struct stream_range *stream_range, struct slice *bytes)
{
    if (stream_range->stored_count) {
        stream_range->stored_count--;
        return access_next_item(&stream_range->stored, bytes);
    }
    if (stream_range->own_count == 0)
        return false;
    stream_range->own_count--;
    *bytes = *stream_range->own++;
    return true;
}
