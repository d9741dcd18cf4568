/* The records of the stable log. A checkpoint stores the node's state in the same form, so there is
 * one way to rebuild it. */
#pragma once

#include "common/protocol/message.h"

/* The version that is written. Every earlier one is still read. */
#define RECORD_VERSION 2

/* These numbers are stored, so a new type goes at the end. */
enum record_type {
    RECORD_INCARNATION, /* ids of this incarnation may be in use */
    RECORD_VIEW,        /* the promise to refuse older epochs */
    RECORD_PART,
    RECORD_NEW_COOR, /* a [new-coor] */
    RECORD_BATCH,
    RECORD_MARKS,
    RECORD_KEY_COUNT, /* only in a checkpoint */
    RECORD_TIMESTAMPED_PART,
    RECORD_CEILING, /* timestamps up to here may have been read at */
    RECORD_SINK,    /* only from troth 0.1.0 */
    RECORD_DONE,
    RECORD_PROPOSED_EPOCH, /* under `peers`: this node may have proposed a view of this epoch */

    /* New entries of the Kill and OK sets. Both need FEATURE_KILL_OK_RECORDS. */
    RECORD_KILL,
    RECORD_OK,

    RECORD_FEATURES, /* the records after this one may use these */
    RECORD_RUN_TIME,
    RECORD_NEXT_TOKEN, /* only in a checkpoint: where the next one looks for expired tokens */
    RECORD_STARTS,     /* only in a checkpoint: how far each recent start of this node got */
    RECORD_POSITIONS,  /* how far other nodes' logs reach */

    /* In a cluster with copies. */
    RECORD_WHOLE_UNTIL, /* see node/member/holdings.h */
    RECORD_CAUGHT_UP,   /* committed values that a catch-up has brought, or has deleted */

    RECORD_TYPES,
};

struct incarnation_record {
    uint64_t incarnation;
    uint64_t directory;
    uint64_t start; /* see struct log_position; 0 from troth 0.1.0 */
};

struct starts_record {
    struct log_position *items; /* the oldest first */
    size_t count;
};

struct node_position {
    node_id node;
    struct log_position position;
    uint64_t directory; /* the id of the one that has it */
};

/* See node/member/log_positions.h. */
struct positions_record {
    struct node_position *items;
    size_t count;
    uint64_t loss_accepted;
};

/* A finished part: its writes, its arcs and its entries in In-Out. */
struct part_record {
    struct finish finish;
    struct txn_list fathers;
    uint64_t obsolete; /* if timestamped: so many of its first writes lie below committed ones */
    bool forwarded;    /* by another node, which is the primary */
};

struct key_count_record {
    uint64_t total;
    uint64_t by_range[MAX_RANGES]; /* all 0 from troth 0.1.0 */
};

/* The entries that a sink got from a backup keep the idempotency keys that they had. */
struct restored_key_range {
    uint64_t series;
    uint64_t shift; /* from a position here to the number in its key, modulo 2^64 */
    uint64_t until; /* the position after the last of them */
};

/* See struct sink_state. */
struct sink_record {
    struct slice name;
    struct slice stream;
    uint64_t series;
    uint64_t position;
    struct restored_key_range restored_keys;
};

struct ok_list {
    struct ok *items;
    size_t count;
};

struct record {
    uint8_t type;
    union {
        struct incarnation_record incarnation;
        const struct view *view;
        struct part_record part;
        struct decision_snapshot snapshot;
        struct batch batch;
        struct marks marks;
        struct key_count_record key_count;
        uint64_t ceiling;
        uint64_t run_time;
        struct slice next_token;
        uint64_t proposed_epoch;
        struct sink_record sink;
        struct done_list done;
        struct txn_list kills;
        struct ok_list oks;
        feature_set features;
        struct starts_record starts;
        struct positions_record positions;
        uint64_t whole_until[MAX_RANGES];
        struct write_set caught_up;
    };
};

void record_encode(const struct record *record, struct buffer *out);

/* Takes one record off the front of `input`, under the terms of codec_read. */
bool record_decode(struct record *record, struct slice *input, struct codec_reader *reader,
                   struct error *error);
