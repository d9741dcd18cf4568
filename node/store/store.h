/* One node's data: the base, the committed versions that are newer, and on top of those the
 * versions of transactions that have partially committed. A reader sees the newest.
 *
 * All keys here are stored keys. A slice that the store gives out lasts until the next commit,
 * rollback or end of a checkpoint. */
#pragma once

#include "common/util/clock.h"
#include "common/util/hash.h"
#include "node/store/checkpoint_store.h"

struct store;
struct version;

/* Only a name to the store: whoever wrote an undecided version. */
struct part;

struct read_result {
    bool present;
    struct slice value;
    struct part *writer; /* NULL if this is committed */
    uint8_t type;        /* enum value_type. Of a stream, `value` is only the head */
};

/* Both arguments outlive the store. */
struct store *store_create(struct checkpoint_store *base, const struct hash_key *hash_key);
void store_destroy(struct store *store);

struct read_result store_read(struct store *store, struct slice key);

struct read_result store_read_committed(struct store *store, struct slice key);
struct read_result store_read_version(const struct version *version);

/* The writer of the key's oldest undecided version, or NULL. */
struct part *store_oldest_writer(const struct store *store, struct slice key);

/* Told of each key in order, those with an undecided delete too. Returns whether to go on. */
typedef bool store_visitor(void *context, struct slice key, struct read_result reading);
void store_walk(struct store *store, struct slice first, store_visitor *visit, void *context);

/* Copies `write` into an undecided version, which lasts until its commit or rollback. */
struct version *store_write(struct store *store, const struct write *write, struct part *writer);

struct write store_written(const struct version *version);

/* For writes that are ordered by timestamp, not by arrival. A version that is set aside is
 * obsolete: no reader of the store sees it, and its commit changes nothing. */
void store_put_below(struct version *version, struct version *above);
void store_mark_obsolete(struct store *store, struct version *version);
void store_mark_obsolete_below(struct store *store, struct version *version);
bool store_is_obsolete(const struct version *version);

/* The versions of one key that are not set aside commit oldest first. */
void store_commit(struct store *store, struct version *version);
void store_rollback(struct store *store, struct version *version);

/* Commits a write at once, to a key that no transaction names. */
void store_put(struct store *store, const struct write *write);

/* Commits the deletion of every data key. Undecided versions stay, as later than it. */
void store_flushall(struct store *store);

size_t store_undecided_count(const struct store *store);

/* The memory that the next checkpoint would free, apart from the keys and values themselves. */
size_t store_changed_bytes(const struct store *store);

/* How many data keys there are, as committed. The base does not know, so a restart is told. */
uint64_t store_key_count(const struct store *store);
void store_restore_key_count(struct store *store, uint64_t count);

/* What is committed but not in the base, and the deletion of some expired tokens. The result does
 * not change until store_end_checkpoint, which is for when the base has taken it in. */
struct write_set store_begin_checkpoint(struct store *store, micros wall_now);
void store_end_checkpoint(struct store *store);

/* A copy of what a checkpoint would write now, in `arena`. One may be under way. */
struct write_set store_copy_committed(struct store *store, struct arena *arena);
