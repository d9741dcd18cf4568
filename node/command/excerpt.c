#include "node/command/excerpt.h"

#include "common/config/placement.h"

static struct access question_of(node_id node, struct stream_span span, uint64_t most,
                                 struct arena *arena)
{
    return (struct access){
        .node = node,
        .kind = ACCESS_ENTRIES,
        .key = stream_format_span_key(span, arena),
        .effort = most,
        .number = UINT64_MAX,
    };
}

void excerpt_plan(struct plan *plan, struct stream_span span, uint64_t most)
{
    struct access question =
        question_of(placement_locate(plan->settings, span.key), span, most, plan->arena);
    /* Nobody knows yet which of the entries an earlier command will have trimmed. */
    if (plan->trims && most)
        question.flags = ACCESS_UNCOUNTED;
    plan_access(plan, question);
}

bool excerpt_was_planned(struct workspace *workspace, const struct entry *entry,
                         struct stream_span span, uint64_t most)
{
    struct access question = question_of(entry->node, span, most, workspace->arena);
    return plan_find(workspace->latest, &question);
}

static void take_stored(struct excerpt *excerpt, const struct access *answer, uint64_t length,
                        uint64_t most)
{
    struct slice item;
    excerpt->stored = answer->value;
    excerpt->onwards = answer->number < length ? answer->number : length;
    uint64_t trimmed = answer->number - excerpt->onwards;
    while (trimmed && access_next_item(&excerpt->stored, &item))
        trimmed--;
    for (struct slice rest = excerpt->stored;
         excerpt->stored_count < most && access_next_item(&rest, &item);)
        excerpt->stored_count++;
}

struct excerpt excerpt_open(struct workspace *workspace, const struct entry *entry,
                            struct stream_span span, uint64_t most)
{
    const struct draft *draft = entry->stream;
    struct excerpt excerpt = {0};
    if (draft_stored_length(draft)) {
        struct access question = question_of(entry->node, span, most, workspace->arena);
        take_stored(&excerpt, workspace_answer(workspace, question), draft_stored_length(draft),
                    most);
    }

    size_t first = draft_seek(draft, span.first);
    size_t end =
        stream_id_increment(&span.last) ? draft_seek(draft, span.last) : draft->added_count;
    if (first < end) {
        most -= excerpt.stored_count;
        excerpt.own = &draft->added[first];
        excerpt.own_count = end - first < most ? end - first : most;
    }
    excerpt.onwards += draft->added_count - first;
    excerpt.count = excerpt.stored_count + excerpt.own_count;
    return excerpt;
}

bool excerpt_next(struct excerpt *excerpt, struct slice *bytes)
{
    if (excerpt->stored_count) {
        excerpt->stored_count--;
        return access_next_item(&excerpt->stored, bytes);
    }
    if (excerpt->own_count == 0)
        return false;
    excerpt->own_count--;
    *bytes = *excerpt->own++;
    return true;
}
