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
    RECORD_SINK,
    RECORD_DONE,
    RECORD_PROPOSED_EPOCH, /* under `peers`: this node may have proposed a view of this epoch */

    /* New entries of the Kill and OK sets. Both need FEATURE_KILL_OK_RECORDS. */
    RECORD_KILL,
    RECORD_OK,

    RECORD_FEATURES, /* the records after this one may use these */
    RECORD_RUN_TIME,
    RECORD_NEXT_TOKEN, /* only in a checkpoint: where the next one looks for expired tokens */

    RECORD_TYPES,
};

struct incarnation_record {
    uint64_t incarnation;
    uint64_t directory;
};

/* A finished part: its writes, its arcs and its entries in In-Out. */
struct part_record {
    struct finish finish;
    struct txn_list fathers;
    uint64_t obsolete; /* if timestamped: so many of its first writes lie below committed ones */
};

/* The entries that a sink got from a backup keep the idempotency keys that they had. */
struct restored_key_range {
    uint64_t series;
    uint64_t shift; /* from a position here to the number in its key, modulo 2^64 */
    uint64_t until; /* the position after the last of them */
};

/* See struct sink. */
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
        struct view view;
        struct part_record part;
        struct decision_snapshot snapshot;
        struct batch batch;
        struct marks marks;
        uint64_t key_count;
        uint64_t ceiling;
        uint64_t run_time;
        struct slice next_token;
        uint64_t proposed_epoch;
        struct sink_record sink;
        struct done_list done;
        struct txn_list kills;
        struct ok_list oks;
        feature_set features;
    };
};

void record_encode(const struct record *record, struct buffer *out);

/* Takes one record off the front of `input`, under the terms of codec_read. */
bool record_decode(struct record *record, struct slice *input, struct codec_reader *reader,
                   struct error *error);
