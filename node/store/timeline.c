#include "node/store/timeline.h"

enum {
    SPAN_MARK = 'p', /* in place of the space of a stored key */
    COLLECTED_IN_A_TURN = 8192,
};

_Static_assert((char)SPACE_DATA < (char)SPAN_MARK, "a walk over the keys ends at the first span");

static struct moment *moment_of(const struct list_link *link)
{
    return LIST_ITEM(link, struct moment, in_timeline);
}

static struct moment *add_moment(struct timelines *timelines, struct timeline *timeline,
                                 struct moment *next, struct stamp written)
{
    struct moment *moment = memory_alloc(sizeof *moment);
    *moment = (struct moment){.timeline = timeline, .written = written};
    list_insert(&timeline->moments, next ? &next->in_timeline : NULL, &moment->in_timeline);
    timelines->bytes += sizeof *moment;
    return moment;
}

static void drop_moment(struct timelines *timelines, struct moment *moment)
{
    timelines->bytes -= sizeof *moment + moment->value.size;
    timelines->old_versions -= moment->in_queue.list == &timelines->superseded;
    list_remove(&moment->in_timeline);
    list_remove(&moment->in_queue);
    free((char *)moment->value.data);
    free(moment);
}

static size_t overhead(const struct row *row)
{
    return sizeof(struct timeline) + sizeof *row + row->key.size;
}

static struct timeline *pin(struct timelines *timelines, struct slice key)
{
    struct row *row = memtable_obtain(&timelines->table, key);
    struct timeline *timeline = row->timeline;
    if (!timeline) {
        timeline = row->timeline = memory_zeroed(sizeof *timeline);
        timeline->row = row;
        timeline->current = add_moment(timelines, timeline, NULL, (struct stamp){0});
        timelines->bytes += overhead(row);
        if (timeline_is_span(timeline)) {
            timelines->spans++;
            timelines->spans_by_length[timeline_name(timeline).size]++;
        }
    }
    timeline->pins++;
    list_remove(&timeline->in_idle);
    return timeline;
}

static void forget(struct timelines *timelines, struct timeline *timeline)
{
    struct row *row = timeline->row;
    if (timeline_is_span(timeline)) {
        timelines->spans--;
        timelines->spans_by_length[timeline_name(timeline).size]--;
    }
    LIST_EACH(moment, &timeline->moments, struct moment, in_timeline)
        drop_moment(timelines, moment);
    list_remove(&timeline->in_idle);
    timelines->bytes -= overhead(row);
    free(timeline);
    row->timeline = NULL;
    memtable_tidy(&timelines->table, row);
}

void timeline_free_all(struct timelines *timelines)
{
    while (timelines->table.first[0])
        forget(timelines, timelines->table.first[0]->timeline);
    map_free(&timelines->table.by_key);
    free(timelines->spans_by_length);
    buffer_free(&timelines->scratch);
}

static struct slice span_key(struct timelines *timelines, struct slice prefix)
{
    timelines->scratch.size = 0;
    buffer_append(&timelines->scratch, &(char){SPAN_MARK}, 1);
    buffer_append_slice(&timelines->scratch, prefix);
    return buffer_slice(&timelines->scratch);
}

struct timeline *timeline_pin_key(struct timelines *timelines, struct slice stored_key)
{
    return pin(timelines, stored_key);
}

struct timeline *timeline_pin_span(struct timelines *timelines, struct slice prefix)
{
    assert(prefix.size <= LIMIT_KEY_BYTES);
    if (!timelines->spans_by_length)
        timelines->spans_by_length = memory_zeroed((LIMIT_KEY_BYTES + 1) * sizeof(size_t));
    return pin(timelines, span_key(timelines, prefix));
}

void timeline_unpin(struct timelines *timelines, struct timeline *timeline)
{
    if (--timeline->pins == 0)
        list_append(&timelines->idle, &timeline->in_idle);
}

struct timeline *timeline_find(const struct timelines *timelines, struct slice stored_key)
{
    const struct row *row = memtable_find(&timelines->table, stored_key);
    return row ? row->timeline : NULL;
}

struct timeline *timeline_next_cover(struct timelines *timelines, struct slice name, size_t *length)
{
    struct timeline *span = NULL;
    for (; !span && timelines->spans && *length <= name.size; ++*length) {
        if (timelines->spans_by_length[*length])
            span =
                timeline_find(timelines, span_key(timelines, (struct slice){name.data, *length}));
    }
    return span;
}

/* From both ends at once: most readers are new, and a long snapshot is why the oldest are kept. */
struct moment *timeline_at(const struct timeline *timeline, struct stamp stamp)
{
    struct moment *old = moment_of(timeline->moments.first);
    struct moment *young = moment_of(timeline->moments.last);
    while (stamp_before(stamp, young->written)) {
        if (stamp_before(stamp, old->written))
            return moment_of(old->in_timeline.previous);
        old = moment_of(old->in_timeline.next);
        young = moment_of(young->in_timeline.previous);
    }
    return young;
}

void timeline_note_read(struct moment *moment, struct stamp reader)
{
    moment->read = stamp_later(moment->read, reader);
    moment->timeline->read = stamp_later(moment->timeline->read, reader);
}

struct reading timeline_read(const struct timelines *timelines, const struct moment *moment)
{
    const struct timeline *timeline = moment->timeline;
    if (moment->undecided)
        return store_read_version(moment->undecided);
    if (moment != timeline->current)
        return (struct reading){moment->present, moment->value, NULL, moment->stream};

    /* On top there may be a write in doubt from before the keyspace had this scheduler. */
    return moment->in_timeline.next ? store_read_committed(timelines->store, timeline->row->key)
                                    : store_read(timelines->store, timeline->row->key);
}

struct version *timeline_write(struct timelines *timelines, const struct write *write,
                               struct part *writer, struct stamp stamp, struct list *drafts)
{
    struct timeline *timeline = pin(timelines, write->key);
    const struct moment *before = timeline_at(timeline, stamp);
    struct moment *next = moment_of(before ? before->in_timeline.next : timeline->moments.first);
    struct moment *moment = add_moment(timelines, timeline, next, stamp);
    list_append(drafts, &moment->in_queue);

    moment->undecided = store_write(timelines->store, write, writer);
    if (stamp_before(stamp, timeline->current->written))
        store_set_aside(timelines->store, moment->undecided);
    else if (next)
        store_put_below(moment->undecided, next->undecided);
    return moment->undecided;
}

static void keep_as_old(struct timelines *timelines, struct moment *moment, struct reading reading)
{
    moment->until = moment->timeline->current->written.time;
    moment->present = reading.present;
    moment->stream = reading.stream;
    if (reading.value.size)
        moment->value = slice_copy_to(reading.value, memory_alloc(reading.value.size));
    timelines->bytes += reading.value.size;
    timelines->old_versions++;
    list_append(&timelines->superseded, &moment->in_queue);
}

static void commit(struct timelines *timelines, struct moment *moment, bool keeps_old)
{
    struct timeline *timeline = moment->timeline;
    struct version *version = moment->undecided;
    moment->undecided = NULL;

    struct moment *loser = moment;
    if (!store_is_aside(version)) {
        loser = timeline->current;
        timeline->current = moment;
        store_set_aside_below(timelines->store, version);
    }
    if (!keeps_old || timeline->current->written.time <= timelines->floor)
        drop_moment(timelines, loser);
    else if (loser == moment)
        keep_as_old(timelines, loser, store_read_version(version));
    else
        keep_as_old(timelines, loser, store_read_committed(timelines->store, timeline->row->key));
    timeline_unpin(timelines, timeline);
}

void timeline_commit(struct timelines *timelines, struct list *drafts, bool keeps_old)
{
    while (drafts->first)
        commit(timelines, CONTAINER_OF(list_pop(drafts), struct moment, in_queue), keeps_old);
}

void timeline_roll_back(struct timelines *timelines, struct list *drafts)
{
    LIST_EACH(moment, drafts, struct moment, in_queue) {
        /* A reader that was granted this version, and has yet to read, will get the one before. */
        struct moment *before = moment_of(moment->in_timeline.previous);
        if (before)
            timeline_note_read(before, moment->read);
        timeline_unpin(timelines, moment->timeline);
        drop_moment(timelines, moment);
    }
}

static uint64_t last_use(const struct timeline *timeline)
{
    return stamp_later(timeline->read, timeline->current->written).time;
}

/* False if nothing may go. */
static bool collect_one(struct timelines *timelines, uint64_t horizon)
{
    struct moment *old = LIST_ITEM(timelines->superseded.first, struct moment, in_queue);
    struct timeline *idle = LIST_ITEM(timelines->idle.first, struct timeline, in_idle);
    if (!old && !idle)
        return false;
    bool takes_version = old && (!idle || old->until <= last_use(idle));
    uint64_t time = takes_version ? old->until : last_use(idle);
    if (time >= horizon && timelines->bytes <= timelines->most_bytes)
        return false;

    if (takes_version)
        drop_moment(timelines, old);
    else
        forget(timelines, idle);
    timelines->floor = time > timelines->floor ? time : timelines->floor;
    return true;
}

bool timeline_collect(struct timelines *timelines, uint64_t horizon)
{
    for (size_t left = COLLECTED_IN_A_TURN; left; left--) {
        if (!collect_one(timelines, horizon))
            return true;
    }
    return false;
}
