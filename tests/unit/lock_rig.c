#include "tests/unit/lock_rig.h"

#include <assert.h>
#include <inttypes.h>
#include <stdio.h>

#include "common/deadlock/detector.h"
#include "common/util/memory.h"

struct settings rig_settings;
struct two_phase_locking *rig_nodes[RIG_NODES];
struct rig_txn rig_txns[RIG_TXNS + 1];
size_t rig_victims;
size_t rig_detect_requests;

static const struct hash_key hash_key;
static const struct observer observer;
static unsigned highest_txn;
static struct buffer shown;

static void on_granted(void *context)
{
    struct rig_txn *txn = context;
    assert(txn->waiting);
    txn->waiting = false;
}

static void on_victim(void *context, const char *why)
{
    struct rig_txn *txn = context;
    rig_victims += !txn->why[0];
    snprintf(txn->why, sizeof txn->why, "%s", why);
}

static void on_partial_rollback(void *context, uint64_t back_to, const char *why)
{
    (void)why;
    struct rig_txn *txn = context;
    txn->must_roll_back = true;
    txn->back_to = back_to;
}

static void on_detect_request(void *context)
{
    (void)context;
    rig_detect_requests++;
}

void rig_start(enum deadlock_policy policy)
{
    rig_settings.deadlock = policy;
    rig_settings.node_count = RIG_NODES;
    rig_victims = 0;
    NODE_SET_EACH(node, node_set_all(RIG_NODES)) {
        rig_nodes[node] = two_phase_locking_create(
            &(struct locking_options){&rig_settings,
                                      &hash_key,
                                      &observer,
                                      {on_granted, on_victim, on_partial_rollback},
                                      {.request_round = on_detect_request},
                                      .self = node});
    }
}

void rig_end(unsigned txn)
{
    struct rig_txn *self = &rig_txns[txn];
    NODE_SET_EACH(node, node_set_all(RIG_NODES)) {
        if (self->locking_txns[node])
            two_phase_locking_end(rig_nodes[node], self->locking_txns[node]);
        self->locking_txns[node] = NULL;
    }
    self->waiting = false;
    self->why[0] = '\0';
}

void rig_roll_back_partly(unsigned txn)
{
    struct rig_txn *self = &rig_txns[txn];
    NODE_SET_EACH(node, node_set_all(RIG_NODES)) {
        if (self->locking_txns[node])
            two_phase_locking_roll_back(rig_nodes[node], self->locking_txns[node], self->back_to);
    }
    self->must_roll_back = self->waiting = false;
}

void rig_stop(void)
{
    for (; highest_txn > 0; highest_txn--) {
        rig_end(highest_txn);
        rig_txns[highest_txn] = (struct rig_txn){0};
    }
    NODE_SET_EACH(node, node_set_all(RIG_NODES))
        two_phase_locking_destroy(rig_nodes[node]);
    buffer_free(&shown);
}

enum grant rig_ask(unsigned txn, struct access_list accesses, enum wait_policy wait_policy)
{
    struct rig_txn *self = &rig_txns[txn];
    struct two_phase_locking *scheduler = rig_nodes[accesses.items->node];
    struct locking_txn **locking_txn = &self->locking_txns[accesses.items->node];
    assert(!self->waiting);
    highest_txn = txn > highest_txn ? txn : highest_txn;
    if (!*locking_txn) {
        struct locking_txn_options options = {
            .txn = txn,
            .age = self->age ? self->age : txn,
            .planned = self->planned,
            .context = self,
        };
        *locking_txn = two_phase_locking_begin(&options);
    }
    struct visit_options options = {
        .wait_policy = wait_policy,
        .number = self->visits++,
        .cost = self->cost,
        .revocable = self->revocable,
        .rollback_limit = self->rollback_limit,
    };
    enum grant grant = two_phase_locking_lock(scheduler, *locking_txn, accesses, options);
    self->waiting = grant == GRANT_LATER;
    return grant;
}

enum grant rig_ask_one(unsigned txn, struct access access, enum wait_policy wait_policy)
{
    rig_txns[txn].access = access;
    return rig_ask(txn, (struct access_list){&rig_txns[txn].access, 1}, wait_policy);
}

static bool granted(unsigned txn, struct access access)
{
    return rig_ask_one(txn, access, WAIT_BLOCK) == GRANT_NOW;
}

bool rig_lock_on(unsigned txn, node_id node, const char *name, enum lock_mode mode)
{
    return granted(
        txn, (struct access){
                 .node = node, .kind = ACCESS_LOCK, .lock_mode = mode, .key = slice_of(name)});
}

bool rig_lock(unsigned txn, const char *name, enum lock_mode mode)
{
    return rig_lock_on(txn, 0, name, mode);
}

bool rig_read(unsigned txn, const char *stored_key)
{
    return rig_access(txn, ACCESS_KEY, stored_key);
}

bool rig_write(unsigned txn, const char *stored_key)
{
    return granted(txn, (struct access){.flags = ACCESS_WRITE, .key = slice_of(stored_key)});
}

bool rig_access(unsigned txn, enum access_kind kind, const char *text)
{
    return granted(txn, (struct access){.kind = kind,
                                        .key = slice_of(text),
                                        .pairs.prefix_size = (uint32_t)strlen(text)});
}

struct waits rig_list_waits(struct arena *arena)
{
    struct buffer locks = {0};
    NODE_SET_EACH(node, node_set_all(RIG_NODES)) {
        uint64_t clock = UINT64_MAX;
        struct waits local = two_phase_locking_list_waits(rig_nodes[node], &clock, arena);
        local = waits_copy(local, arena);
        buffer_append(&locks, local.locks, local.count * sizeof *local.locks);
    }
    struct waits joined = {arena_copy(arena, locks.data, locks.size),
                           locks.size / sizeof *joined.locks};
    buffer_free(&locks);
    return joined;
}

/* The detector leaves out a victim that has yet to be rolled back, but its request may still keep a
 * queue from being reordered. The next round then does that. */
static size_t count_deferrable(struct resolution_list resolutions)
{
    bool has_victim = false;
    for (size_t i = 0; i < COUNT_OF(rig_txns); i++)
        has_victim |= rig_txns[i].why[0] != '\0';
    size_t count = 0;
    for (size_t i = 0; has_victim && i < resolutions.count; i++)
        count += resolutions.items[i].kind == RESOLUTION_REORDER;
    return count;
}

size_t rig_detect(void)
{
    struct arena arena = {0};
    struct resolution_list resolutions = detector_resolve(rig_list_waits(&arena), &arena);
    size_t deferrable = count_deferrable(resolutions);
    size_t applied = 0;
    NODE_SET_EACH(node, node_set_all(RIG_NODES))
        applied += two_phase_locking_resolve(rig_nodes[node], resolutions);
    assert(applied <= resolutions.count && applied + deferrable >= resolutions.count);
    arena_free(&arena);
    return applied;
}

static struct waits start_showing(node_id node, struct arena *arena)
{
    buffer_clear(&shown);
    buffer_printf(&shown, "%s", "");
    return two_phase_locking_list(rig_nodes[node], arena);
}

static void show_lock_entries(const struct lock_snapshot *lock)
{
    for (size_t i = 0; i < lock->count; i++) {
        const struct lock_entry *entry = &lock->entries[i];
        if (i > 0)
            buffer_printf(&shown, "%s", !entry->granted && entry[-1].granted ? " | " : " ");
        buffer_printf(&shown, "%" PRIu64 ":%s%s%s", entry->txn,
                      entry->granted ? lock_mode_name(entry->granted) : "",
                      entry->granted && entry->blocked ? ">" : "",
                      entry->blocked ? lock_mode_name(entry->blocked) : "");
    }
}

const char *rig_show_key(node_id node, const char *key)
{
    struct arena arena = {0};
    struct waits waits = start_showing(node, &arena);
    for (size_t i = 0; i < waits.count; i++) {
        if (granule_equal(waits.locks[i].granule, (struct granule){GRANULE_KEY, slice_of(key)}))
            show_lock_entries(&waits.locks[i]);
    }
    arena_free(&arena);
    return shown.data;
}

static int compare_locks(const void *left, const void *right)
{
    const struct granule *a = &((const struct lock_snapshot *)left)->granule;
    const struct granule *b = &((const struct lock_snapshot *)right)->granule;
    return a->kind != b->kind ? a->kind - b->kind : slice_compare(a->text, b->text);
}

const char *rig_show_txn(unsigned txn)
{
    struct arena arena = {0};
    struct waits waits = start_showing(0, &arena);
    qsort(waits.locks, waits.count, sizeof *waits.locks, compare_locks);
    for (const struct lock_snapshot *lock = waits.locks; lock < waits.locks + waits.count; lock++) {
        struct slice text = lock->granule.text;
        for (size_t i = 0; i < lock->count; i++) {
            if (lock->entries[i].txn == txn && lock->entries[i].granted)
                buffer_printf(&shown, "%s%s %.*s%s%s", shown.size ? ", " : "",
                              granule_kind_name(lock->granule.kind), (int)text.size, text.data,
                              text.size ? " " : "", lock_mode_name(lock->entries[i].granted));
        }
    }
    arena_free(&arena);
    return shown.data;
}
