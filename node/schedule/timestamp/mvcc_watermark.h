/* The owner's side of timestamps, and what owners tell each other of their open transactions.
 *
 * A snapshot takes a timestamp just before the oldest open writer of the cluster, so that none
 * comes too late for it. Old versions go once no open transaction can need them. Neither is a
 * matter of safety: if a report is missing or wrong, some transaction is told RETRY. */
#pragma once

#include "common/protocol/message.h"
#include "common/util/clock.h"
#include "common/util/list.h"

struct node;
struct txn;

struct mvcc_watermark {
    struct watermarks of[MAX_NODES]; /* the latest from each node, this one too */
    uint64_t needed_from;            /* by anyone within reach */
    struct list writers;             /* this node's, under multiversion, in timestamp order */

    /* For the snapshots that wait. */
    uint64_t asked;
    micros asked_at;
};

/* What an owner keeps of one transaction's timestamp. */
struct txn_timestamp {
    uint64_t stamp; /* 0 unless it is interactive and may yet use one */
    bool used;
    bool read_only;
    uint64_t must_see; /* the time of its client's last write */
    uint64_t final;    /* as its participants report it */
    bool has_token;
    uint64_t tries; /* before this one */
    micros resumes_at;
    struct list_link in_writers;
};

/* Completes the terms of the request in hand. False if it must wait, and be tried again. */
bool mvcc_watermark_prepare(struct node *node, struct txn *txn);

/* The last statement of an interactive transaction. Returns its final timestamp. */
uint64_t mvcc_watermark_finish(struct node *node, struct txn *txn);

/* With each round of heartbeats. */
void mvcc_watermark_report(struct node *node);

void mvcc_watermark_receive(struct node *node, node_id from, const struct watermarks *watermarks);
