/* The Kill and OK sets (Silberschatz, section 3.1): the transactions that this node has asked the
 * coordinator to abort, and to commit. It asks each new coordinator again, and an entry stays until
 * its decision is stable. No transaction is in both sets: a kill replaces an OK.
 *
 * New entries go into the log just before the next record, and nothing waits for their flush. So a
 * restart finds some of them. It sends those kills again. But it wounds those OKs: while the node
 * was down, such a transaction may have been aborted and then trimmed from the Abort set, and a
 * second OK would commit it. */
#pragma once

#include "common/protocol/record.h"
#include "common/util/list.h"
#include "common/util/map.h"

struct member;

/* Zeroed, both are empty. */
struct kill_ok_sets {
    struct map by_txn;
    struct list kills; /* each list has the oldest first */
    struct list oks;
    struct buffer scratch; /* for the list of one record */
};

/* Sends [kill txn], unless that has been sent, or the decision is stable. */
void kill_ok_sets_add_kill(struct member *member, txn_id txn);

/* Sends [OK], unless this node has killed the transaction. `ok` is copied. */
void kill_ok_sets_add_ok(struct member *member, const struct ok *ok);

/* Gives both sets to a new coordinator. */
void kill_ok_sets_send_all(struct member *member);

/* Appends to `wounds` the txn_id of each OK that involves one of `down`. */
void kill_ok_sets_wound(const struct kill_ok_sets *sets, node_set down, struct buffer *wounds);

/* The decision on `txn` is stable. */
void kill_ok_sets_forget(struct kill_ok_sets *sets, txn_id txn);

/* Logs the entries that are not in the log yet. */
void kill_ok_sets_log(struct member *member);

/* Appends the records of all logged entries to the state of a checkpoint. */
void kill_ok_sets_save(const struct kill_ok_sets *sets, struct buffer *state);

/* For RECORD_KILL and RECORD_OK. */
void kill_ok_sets_replay(struct kill_ok_sets *sets, const struct record *record);

void kill_ok_sets_free(struct kill_ok_sets *sets);
