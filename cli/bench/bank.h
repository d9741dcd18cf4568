/* The accounts of one run of `troth bench`, as keys of a cluster.
 * Their keys start with a random prefix, so a run touches nothing else. */
#pragma once

#include "cli/bench/workload.h"
#include "cli/node_conn.h"
#include "common/protocol/ids.h"
#include "common/util/buffer.h"

/* One MGET reads them all, so that the total is that of one moment. */
#define BANK_MAX_ACCOUNTS 100000

struct bank_plan {
    uint64_t accounts; /* at least 2 */
    uint64_t balance;  /* that each starts with */
    uint64_t seed;
    bool hot;      /* every transfer touches account 0 */
    bool once;     /* every transfer carries a ONCE token */
    bool versions; /* every transfer ends by incrementing its source's and its target's counter */
};

struct bank {
    struct bank_plan plan;
    char prefix[32];
    struct bench_workload workload;

    /* Each range is one shard of the workload. Keys get there by the shard's hash tag. */
    unsigned tags[MAX_RANGES];
    unsigned shard_count;
    node_set primaries; /* of those ranges, when the accounts were made */
    struct bank_account *accounts;
};

struct audit {
    int64_t expected_total;
    int64_t found_total;
    uint64_t wrong_accounts; /* missing, overdrawn, or at odds with the replies that clients got */
};

/* Creates the accounts, evenly over those of the cluster's ranges whose primaries are `up`.
 * Whatever the result, call bank_free. After a failure some may exist, unless `shard_count` is 0.
 */
bool bank_open(struct bank *bank, const struct bank_plan *plan, unsigned range_count, node_set up,
               struct node_conn *conn, struct error *error);
void bank_free(struct bank *bank);

/* Appends the transfer's commands, from MULTI to EXEC, and returns how many they are. */
unsigned bank_encode(const struct bank *bank, const struct transfer *transfer, struct buffer *out);

/* The transfer may or may not have happened, so its two accounts count only towards the total. */
void bank_note_unknown(struct bank *bank, const struct transfer *transfer);

/* False if the accounts cannot be read. */
bool bank_audit(const struct bank *bank, struct node_conn *conn, struct audit *audit,
                struct error *error);

/* An array of every account's counter, nil for 0, for freeReplyObject. Or NULL. */
redisReply *bank_read_versions(const struct bank *bank, struct node_conn *conn,
                               struct error *error);

bool bank_delete(const struct bank *bank, struct node_conn *conn, struct error *error);
