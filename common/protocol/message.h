/* Everything that nodes and the coordinator say to each other.
 *
 * A link delivers messages in order, and loses some only by breaking. A link to a coordinator
 * belongs to one epoch, so its messages do not repeat the epoch. */
#pragma once

#include "common/deadlock/waits.h"
#include "common/protocol/access.h"
#include "common/protocol/issuers.h"
#include "common/protocol/sickness.h"
#include "common/protocol/view.h"

/* These numbers are sent, so a new type goes at the end. A message of an unknown type breaks the
 * link: send a new one only to a process that is known to have it. */
enum message_type {
    /* Between nodes. */
    MESSAGE_HEARTBEAT,
    MESSAGE_VIEW,         /* the sender knows a newer view than the receiver */
    MESSAGE_VISIT,        /* a transaction migrates to the receiver */
    MESSAGE_VISIT_RESULT, /* to the owner: what an interactive visit read */
    MESSAGE_FINISH,       /* the transaction has reached its last statement */
    MESSAGE_READY,        /* to the owner: the finished part is as safe as its mode demands */
    MESSAGE_FAILED,       /* to the owner: the sender gave up on the transaction */
    MESSAGE_WATERMARKS,   /* the timestamps that the sender's transactions use */

    /* To the coordinator. */
    MESSAGE_OK,
    MESSAGE_KILL,
    MESSAGE_WOUND,          /* the answer to [down]: every transaction that the sender wounds */
    MESSAGE_REPORT,         /* the answer to [elected], sent after the Kill and OK sets */
    MESSAGE_ACK,            /* also a member's heartbeat */
    MESSAGE_DETECT_REQUEST, /* asks for a round of deadlock detection */
    MESSAGE_WAITS,          /* the answer to [waits-request] */
    MESSAGE_DONE,           /* committed branches; the coordinator passes it on to every member */

    /* From the coordinator. */
    MESSAGE_ELECTED,
    MESSAGE_DOWN,
    MESSAGE_NEW_COOR,
    MESSAGE_BATCH, /* [commit] and [abort] */
    MESSAGE_STABLE,
    MESSAGE_COORDINATOR_HEARTBEAT,
    MESSAGE_WAITS_REQUEST, /* asks for the receiver's lock holders and waiters */
    MESSAGE_DETECT_RESULT, /* ends a round of deadlock detection */

    /* Between nodes, for blocked readers of streams. */
    MESSAGE_STREAM_WAIT,  /* the sender wants to hear of new entries, or no longer does */
    MESSAGE_STREAM_READY, /* the answer: there are some */

    /* Between nodes. */
    MESSAGE_BACKUP,
    MESSAGE_POSITION, /* how far the sender's log reaches */

    /* Between nodes, in a cluster with copies. */
    MESSAGE_FORWARD,       /* from a primary: a partially committed part, for a copy to prepare */
    MESSAGE_VOTE,          /* to the owner: the part of one [forward] is on the sender's disk */
    MESSAGE_ROUND_REQUEST, /* from the owner of readers: does this epoch still stand? */
    MESSAGE_ROUND_ANSWER,  /* it does. There is no answer if it does not */
    MESSAGE_CATCH_UP,

    MESSAGE_TYPES,
};

/* How far a node's log has reached. A copy of the directory that is started goes its own way, and
 * may grow as long as the original, so a length counts only within one start. */
struct log_position {
    uint64_t start;  /* the id of a start: its incarnation, and then 32 random bits; or 0 */
    uint64_t length; /* how many records that start has flushed */
    uint64_t epoch;  /* in which the node said so */
};

static inline uint64_t log_position_incarnation(struct log_position position)
{
    return position.start >> 32;
}

/* See node/member/health.h. The times are in microseconds. */
struct health_report {
    uint8_t sickness;
    uint64_t log_delay;           /* of the last flush, or of the present one if that is longer */
    uint64_t checkpoint_delay;    /* for how long writers have waited for a checkpoint */
    bool checkpoint_holds_others; /* one of those involves another node */
    bool has_large_flush;         /* so large that a sound disk may need a while for it */
    node_set cannot_dial;         /* the nodes whose last dial probe has failed */
    uint64_t quickest_flush;      /* with copies: see node/member/flush_speed.h */
};

/* See node/member/holdings.h. */
struct holdings_report {
    uint64_t whole_until[MAX_RANGES]; /* as far as that is on its disk */
    bool awaits_epoch;                /* its catch-ups can go on only in a new epoch */

    /* The progress of those, in keys. The total is an estimate, and 0 while none runs. */
    uint64_t keys_copied;
    uint64_t keys_to_copy;

    range_set with_keys; /* the ranges of which it stores any data key */
};

/* What other nodes' dashboards show of a node. The protocol does not look at it. */
struct node_figures {
    uint64_t uptime; /* in microseconds; 0 from a release that sends no figures */
    uint64_t keys;   /* of the ranges whose primary it is */
    uint64_t stored_keys;
    uint64_t commits; /* of its own clients, since its start */
    uint64_t connections;
};

struct heartbeat {
    uint64_t cluster;
    uint64_t epoch;     /* of the newest view that the sender knows */
    uint64_t directory; /* the id of its data directory */
    bool eligible;      /* it is fit to be a member */
    bool candidate;     /* and to propose a view */
    bool up;            /* [up]: it has finished recovery */
    bool accepts_loss;  /* an operator has confirmed that it lost data */

    uint64_t last_age; /* the time in the newest age that it has given or heard of */

    /* For finding a fork. */
    uint64_t stable_epoch; /* of the sender's stable mark */
    uint64_t shared_epoch; /* the last in the sender's history that had the receiver as a member */

    feature_set features; /* those that the sender's release has */

    struct health_report health;
    node_set wanted;     /* the members of the view that it would propose */
    bool view_is_broken; /* see node/member/proposal.h */
    uint64_t start;      /* the id of its present start */

    /* What the sender remembers of the receiver. */
    uint64_t your_directory;
    struct log_position your_position;

    /* For a cluster with copies. */
    node_set reachable;
    node_set long_lost; /* see node/member/full_mesh.h */
    struct holdings_report holdings;

    struct node_figures figures;
};

struct visit {
    txn_id txn;
    uint64_t age;         /* lower is older; a rerun keeps it */
    bool returning;       /* the receiver has a part already, unless it gave up on it */
    bool no_dirty_reads;  /* set on a rerun: it waits rather than read undecided writes */
    struct slice program; /* empty if interactive */
    node_id runner;       /* runs the program: the last of the route, or a deferred key's node */
    struct access_list accesses;
    struct visit_options options;
    struct write_set writes; /* to be installed first, because it unlocks early */
    uint64_t epoch;          /* with copies: the one that the transaction lives in; or else 0 */
};

/* A deadlock has ended a revocable visit, and the owner is to take back earlier ones too. */
struct partial_rollback {
    bool happened;
    uint64_t back_to; /* the number of the first */
    struct slice why; /* one printable line */
};

struct visit_result {
    txn_id txn;
    struct access_list accesses;
    bool refused; /* by its wait policy, or a partial rollback; nothing was locked or read */
    struct partial_rollback partial_rollback;
    uint64_t clock; /* the sender's hybrid logical clock */
};

enum finish_mode {
    FINISH_PREPARE,   /* writes across nodes: log, and be ready once that is on disk */
    FINISH_ONE_PHASE, /* writes, and touches no other node: commit here, and be ready then */
    FINISH_READ,      /* writes nowhere: be ready once the fathers have committed */
    FINISH_DISCARD,   /* roll back, and say nothing */
    FINISH_MODES,
};

/* How a transaction that has visited `route` must finish. */
static inline enum finish_mode finish_mode_of(bool writes, node_set route, bool has_copies)
{
    if (!writes)
        return FINISH_READ;
    return node_set_count(route) == 1 && !has_copies ? FINISH_ONE_PHASE : FINISH_PREPARE;
}

struct finish {
    txn_id txn;
    uint8_t mode;
    node_set parties; /* the participants and the owner */
    struct write_set writes;
    uint64_t timestamp; /* its final timestamp */
};

struct ready {
    txn_id txn;
    uint8_t mode;
    struct txn_list before; /* this node's share of Before(T) */
    struct slice reply;     /* from the node that ran the program */
    uint64_t timestamp;     /* its final timestamp, if it used one here */
    uint32_t forwards;      /* how many [forward]s it has sent, each of which brings a [vote] */
};

struct forward {
    uint64_t epoch;
    struct finish finish; /* with the writes of the ranges that the receiver has */
    uint64_t obsolete;    /* as in struct part_record */
};

struct read_round_message {
    uint64_t epoch;
    uint64_t number; /* rises with each round of its owner */
};

/* See node/copy/catch_up.h. */
enum catch_up_step {
    /* To the source. */
    CATCH_UP_BEGIN, /* from `whole_until` */
    CATCH_UP_NEXT,
    CATCH_UP_STOP,

    /* From the source. The first three have `writes`. */
    CATCH_UP_PAGE,
    CATCH_UP_LAST_PAGE,
    CATCH_UP_CHANGES,
    CATCH_UP_END,
    CATCH_UP_TOO_OLD, /* it does not know what has changed since `whole_until` */
    CATCH_UP_REFUSED, /* it cannot begin, or cannot go on */
    CATCH_UP_STEPS,
};

struct catch_up_message {
    uint8_t step;
    range_id range;
    uint64_t number; /* the copy's own, and new for each BEGIN */
    uint64_t epoch;  /* the last that has begun at the copy, or until which the source is whole */
    uint64_t whole_until;
    struct write_set writes;
    uint64_t keys_to_copy; /* with a page: about how many all the pages have */
};

/* Why a transaction ended without success. Each is the first word of an error reply. */
enum cause {
    CAUSE_RETRY,
    CAUSE_NODEDOWN,
    CAUSE_UNKNOWN,
    CAUSE_LIMIT,
    CAUSE_UNPREPARED,
    CAUSE_LOADING,
    CAUSES,
};

struct failed {
    txn_id txn;
    uint8_t cause;
    struct slice why; /* one printable line */
    uint64_t clock;
};

/* All of these are times on the hybrid logical clock. */
struct watermarks {
    uint64_t clock;
    uint64_t asks;         /* for a promise up to this time, and an answer; or 0 */
    uint64_t promised;     /* no new multiversion writer of the sender will be this old */
    uint64_t writers_from; /* its oldest that is open, or NEVER */
    uint64_t open_from;    /* none of its transactions is older, or will begin so */
    uint64_t needed_from;  /* nor will any of its snapshots be */
};

struct stream_wait {
    uint64_t number;    /* the sender's own */
    struct slice spans; /* a list of struct stream_span; empty to end the wait */
};

/* See node/backup/backup_cut.h. */
enum backup_step {
    /* From the owner. */
    BACKUP_HOLD, /* for the ranges in `number` */
    BACKUP_READ, /* about `number` bytes */
    BACKUP_RELEASE,

    /* To the owner. */
    BACKUP_HELD,
    BACKUP_PINNED, /* with `number` keys */
    BACKUP_PAGE,
    BACKUP_LAST_PAGE,
    BACKUP_FAILED, /* with a cause, and one printable line in `bytes` */
    BACKUP_STEPS,
};

struct backup_message {
    txn_id marker;
    uint8_t step;
    uint8_t cause;
    uint64_t number;
    struct slice bytes;
};

struct ok {
    txn_id txn;
    node_set parties; /* the participants and the owner */
    struct txn_list before;
    struct slice databases; /* as in its decision */
};

struct decision {
    txn_id txn;
    bool commit;

    /* For a commit: the participants that may not have stored the outcome. */
    node_set unsettled_nodes;

    /* For a commit: its branches that may not be done, as branch_list.h lays them out. */
    struct slice databases;
};

struct decision_list {
    struct decision *items;
    size_t count;
};

/* A branch that has been committed in its database. */
struct done {
    txn_id txn;
    struct slice database;
};

struct done_list {
    struct done *items;
    size_t count;
};

/* All that a node holds of the Commit and Abort sets, Last-commit included. */
struct decision_snapshot {
    struct batch_id last; /* the newest batch */
    struct decision_list decisions;
    uint64_t member_until[MAX_NODES]; /* for each node, the last epoch that had it as a member */
    struct issuer_list issuers;
    uint64_t kept_until[MAX_NODES]; /* with copies: the last batch of that epoch that was kept */
};

struct report {
    bool recovering; /* it restarted or was left out, so it counts as having been down */
    txn_id low_water;
    struct decision_snapshot snapshot;
    struct issuer issuer; /* of the sender's present start */
};

struct ack {
    struct batch_id stored;  /* the newest batch on the sender's disk */
    struct batch_id settled; /* it will never again ask about a decision up to here */
    txn_id low_water;        /* all of its own transactions below this have ended */
    struct txn_list cited;   /* the decisions up to `settled` that it may ask about after all */
};

struct down {
    node_set nodes;
    txn_id low_water[MAX_NODES];
};

struct marks {
    struct batch_id stable;  /* every member has stored the batches up to here */
    struct batch_id settled; /* and has settled those up to here */
    struct txn_list cited;   /* except for these decisions, in rising order of id */
};

struct batch {
    struct batch_id batch_id;
    struct decision_list decisions;
};

struct coordinator_heartbeat {
    node_set silent; /* members that the coordinator does not hear */
    txn_id low_water[MAX_NODES];
    node_set lagging; /* members that it hears, but that have long owed it an answer */
};

/* A [waits-request] with this number asks for all holders and waiters. Any other number is the
 * `clock` of an earlier answer, and asks only for those that have not changed since then. */
#define WAITS_ALL UINT64_MAX

/* One node's share of the holder/waiter graph. */
struct local_waits {
    uint64_t clock;
    uint64_t resolved; /* the resolutions that it has just applied to its own cycles */
    struct waits waits;
};

struct detect_result {
    uint64_t detect_request; /* the round began after this [detect-request] of the receiver */
    uint64_t resolved;       /* the resolutions of the whole round, the members' own included */
    struct resolution_list resolutions;
};

/* The members of the union that hold a number for each node are large. Set `type` and one member,
 * rather than zero the whole, where that matters. */
struct message {
    uint8_t type;
    union {
        struct heartbeat heartbeat;
        const struct view *view; /* VIEW, ELECTED */
        struct visit visit;
        struct visit_result visit_result;
        struct finish finish;
        struct ready ready;
        struct failed failed;
        struct watermarks watermarks;
        struct stream_wait stream_wait;
        uint64_t stream_ready; /* the number of the [stream-wait] */
        struct backup_message backup;
        struct log_position position;
        struct forward forward;
        txn_id vote;
        struct read_round_message round;
        struct catch_up_message catch_up;
        struct ok ok;
        txn_id kill;
        struct txn_list wound;
        struct report report;
        struct ack ack;
        struct done_list done;
        struct down down;
        struct decision_snapshot new_coor; /* what the epoch inherits; `last` is its batch 0 */
        struct batch batch;
        struct marks stable;
        struct coordinator_heartbeat coordinator_heartbeat;
        uint64_t detect_request; /* its number */
        uint64_t waits_request;
        struct local_waits waits;
        struct detect_result detect_result;
    };
};

void message_encode(const struct message *message, struct buffer *out);

/* Takes one message off the front of `input`, under the terms of codec_read. */
bool message_decode(struct message *message, struct slice *input, struct codec_reader *reader);

/* "new-coor", "ok", ... */
const char *message_type_name(enum message_type type);

/* For the log records that store these. The first leaves out the timestamp. */
void message_finish_fields(struct codec *codec, struct finish *finish);
void message_write_set_fields(struct codec *codec, struct write_set *writes);
void message_decision_snapshot_fields(struct codec *codec, struct decision_snapshot *snapshot);
void message_ok_fields(struct codec *codec, struct ok *ok);
void message_batch_fields(struct codec *codec, struct batch *batch);
void message_done_fields(struct codec *codec, struct done_list *done);
void message_marks_fields(struct codec *codec, struct marks *marks);
void message_position_fields(struct codec *codec, struct log_position *position);
