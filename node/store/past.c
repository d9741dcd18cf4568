#include "node/store/past.h"

static struct reading read_timeline(struct past *past, const struct timeline *timeline)
{
    const struct moment *moment = timeline_at(timeline, past->stamp);
    if (moment && !(past->newest_only && moment->in_timeline.next))
        return timeline_read(past->timelines, moment);
    past->too_late = true;
    past->late_key = slice_quote(timeline_name(timeline));
    return (struct reading){0};
}

struct reading past_read(struct past *past, struct slice key)
{
    const struct timeline *timeline = timeline_find(past->timelines, key);
    return timeline ? read_timeline(past, timeline) : store_read(past->timelines->store, key);
}

struct walk {
    struct past *past;
    const struct row *row; /* the next timeline that has not been visited */
    store_visitor *visit;
    void *context;
    bool stopped;
};

static bool has_row(const struct walk *walk)
{
    return !walk->stopped && walk->row && !timeline_is_span(walk->row->timeline);
}

/* A key that the visitor turns down lies beyond what it wanted, so it cannot make it late. */
static void walk_row(struct walk *walk)
{
    struct past trial = {walk->past->timelines, walk->past->stamp,
                         .newest_only = walk->past->newest_only};
    struct reading reading = read_timeline(&trial, walk->row->timeline);
    walk->stopped = !walk->visit(walk->context, walk->row->key, reading);
    if (trial.too_late && !walk->stopped) {
        *walk->past = trial;
        walk->stopped = true;
    }
    walk->row = walk->row->next[0];
}

static bool walk_up_to(void *context, struct slice key, struct reading reading)
{
    struct walk *walk = context;
    while (has_row(walk) && slice_compare(walk->row->key, key) < 0)
        walk_row(walk);
    if (has_row(walk) && slice_equal(walk->row->key, key))
        walk_row(walk);
    else if (!walk->stopped)
        walk->stopped = !walk->visit(walk->context, key, reading);
    return !walk->stopped;
}

void past_walk(struct past *past, struct slice first, store_visitor *visit, void *context)
{
    struct walk walk = {past, memtable_seek(&past->timelines->table, first), visit, context, false};
    store_walk(past->timelines->store, first, walk_up_to, &walk);
    while (has_row(&walk))
        walk_row(&walk);
}
