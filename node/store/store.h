/* One node's data, in three layers:
 *
 *   1. the checkpoint store, on disk;
 *   2. in memory, the latest committed version of each key that has changed since;
 *   3. undecided versions, of transactions that have prepared here and await their outcome.
 *
 * store_read takes a key from the last of these that has it. The invariants are:
 *
 * - A key's undecided versions are kept oldest first, and commit in that order unless obsolete.
 * - At most one checkpoint is in progress, and its writes do not change until it ends.
 * - A committed version leaves memory only when it is replaced, deleted by FLUSHALL, or stored by a
 *   finished checkpoint.
 *
 * Keys here are stored keys: a byte of enum space, and then the user's key. The store owns all
 * versions. A slice that it returns lasts until the next commit, rollback or end of a
 * checkpoint. */
#pragma once

#include "common/protocol/record.h"
#include "common/store/checkpoint_store.h"
#include "common/util/hash.h"

struct store;
struct version;

/* The writer of an undecided version. The store never looks inside it. */
struct part;

struct read_result {
    bool present;
    struct slice value;
    struct part *writer; /* NULL if this is committed */
    uint8_t type;        /* enum value_type; a stream's `value` is only its head */
};

/* All three arguments outlive the store. */
struct store *store_create(struct checkpoint_store *checkpoint_store,
                           const struct hash_key *hash_key, const struct settings *settings);
void store_destroy(struct store *store);

/* Hears of each change of the committed data, in order. Neither function may change the store. */
struct store_listener {
    void *context;
    void (*changed)(void *context, const struct write *write); /* of a stream, only the head */
    void (*flushed)(void *context);                            /* by FLUSHALL */
};

void store_set_listener(struct store *store, struct store_listener listener);

/* As placement_locate_stored. */
range_id store_range_of(const struct store *store, struct slice key);

/* The key's newest version, undecided or not. */
struct read_result store_read(struct store *store, struct slice key);

/* The key's newest committed version. */
struct read_result store_read_committed(struct store *store, struct slice key);
/* That one version, wherever it is in its key's order. */
struct read_result store_read_version(const struct version *version);

/* The writer of the key's oldest undecided version, or NULL. */
struct part *store_oldest_writer(const struct store *store, struct slice key);

/* The writer of the undecided version just before this one, or NULL. An obsolete one has none. */
struct part *store_writer_below(const struct version *version);

/* Comes before every stored key. */
#define STORE_FIRST_KEY SLICE("\0")

/* Called for each key from `first` on, in order. That includes an absent key whose deletion is
 * undecided. Returns whether to go on. */
typedef bool store_visitor(void *context, struct slice key, struct read_result result);
void store_walk(struct store *store, struct slice first, store_visitor *visit, void *context);

/* Copies `write` into a new undecided version, the newest of its key. The pointer is valid until
 * that version's commit or rollback. */
struct version *store_write(struct store *store, const struct write *write, struct part *writer);

/* The write that made `version`. Its slices point into the version. */
struct write store_written(const struct version *version);

/* For schedulers that order writes by timestamp and not by arrival.
 *
 * store_put_below moves a version to just before `above`, another undecided version of its key. A
 * version is obsolete if one with a later timestamp has committed (Thomas's write rule): no reader
 * sees it, and its commit changes nothing. store_mark_obsolete_below marks every undecided version
 * before the given one. */
void store_put_below(struct version *version, struct version *above);
void store_mark_obsolete(struct store *store, struct version *version);
void store_mark_obsolete_below(struct store *store, struct version *version);
bool store_is_obsolete(const struct version *version);

/* To commit, a version must be obsolete or the oldest undecided one of its key. Rollbacks may come
 * in any order. */
void store_commit(struct store *store, struct version *version);
void store_rollback(struct store *store, struct version *version);

/* Commits a write at once, outside any transaction. Only for a key that has no undecided version.
 */
void store_put(struct store *store, const struct write *write);

/* Replaces the first bytes of a value that has committed since the last checkpoint began. */
void store_overwrite(struct store *store, struct slice key, struct slice bytes);

/* Whether the key has a version, undecided or not, that the checkpoint store lacks. */
bool store_has_changed(const struct store *store, struct slice key);

/* Commits the deletion of every data key. Undecided versions stay, since they come after it. */
void store_flushall(struct store *store);

size_t store_undecided_count(const struct store *store);

/* The memory that the next checkpoint would free, apart from the keys and values themselves. */
size_t store_changed_bytes(const struct store *store);

/* The number of committed data keys in some ranges. */
uint64_t store_key_count(const struct store *store, range_set ranges);

/* The ranges for which that is not 0. */
range_set store_ranges_with_keys(const struct store *store);

/* The checkpoint store does not hold those numbers, so they are in the checkpoint's state. All the
 * keys that troth 0.1.0 has counted are in `only_range`. */
void store_save_key_counts(const struct store *store, struct buffer *state);
void store_restore_key_counts(struct store *store, const struct key_count_record *record,
                              range_id only_range);

/* Returns, in key order, the committed writes that the checkpoint store lacks. The store owns the
 * result, and leaves it unchanged until store_end_checkpoint. Call that once the checkpoint store's
 * snapshot has these writes. */
struct write_set store_begin_checkpoint(struct store *store);
void store_end_checkpoint(struct store *store);

/* Copies into `arena` what a checkpoint would write now. A checkpoint may be in progress. */
struct write_set store_copy_committed(struct store *store, struct arena *arena);
