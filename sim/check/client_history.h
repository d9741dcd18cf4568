/* What the clients asked and what they were told: all that the checkers of data get to see. */
#pragma once

#include "common/util/clock.h"
#include "sim/world/resp_reply.h"

enum {
    MAX_KEYS = 12,
    MAX_STEPS = 8,
    OVERDRAFT = 50, /* a transfer's CHECK lets an account fall this far below zero */
};

/* Keys are numbered, and a set of them is a mask. */
typedef uint32_t key_set;

/* The lowest key of `set` from `first` on, or MAX_KEYS if there is none. */
static inline uint32_t key_set_next(key_set set, uint32_t first)
{
    return set >> first ? first + (uint32_t)__builtin_ctz(set >> first) : MAX_KEYS;
}

#define KEY_SET_EACH(key, set)                                                                     \
    for (uint32_t key = key_set_next(set, 0); (key) < MAX_KEYS;                                    \
         (key) = key_set_next(set, (key) + 1))

enum verb {
    VERB_GET,
    VERB_MGET,
    VERB_EXISTS,
    VERB_STRLEN,
    VERB_DBSIZE,
    VERB_KEYS,
    VERB_RANGE, /* of all keys, or of those of one node, which share a prefix */
    VERB_CHECK_AT_LEAST,
    VERB_CHECK_EXISTS,
    VERB_CHECK_MISSING,

    VERB_SET, /* the first that writes */
    VERB_SETNX,
    VERB_GETSET,
    VERB_GETDEL,
    VERB_MSET,
    VERB_MSETNX,
    VERB_DEL,
    VERB_APPEND,
    VERB_INCRBY,
    VERB_RENAME,
    VERB_FLUSHALL,
};

/* One command. */
struct client_step {
    enum verb verb;
    key_set keys;    /* in the order of their numbers; all of them for DBSIZE, KEYS and FLUSHALL */
    unsigned target; /* RENAME */
    int64_t number;  /* INCRBY, CHECK */

    /* What it writes starts with a tag such as "t017;", which no other step has. */
    unsigned tag;
    struct slice value;

    const struct resp_reply *reply; /* or NULL, if the client has none */
};

enum ending {
    ENDING_UNSURE, /* so far: the client cannot tell whether it committed */
    ENDING_COMMITTED,
    ENDING_CHECK_FAILED,
    ENDING_COMMAND_FAILED,
    ENDING_REFUSED, /* or rolled back: nothing was applied, and no answer was final */
};

struct transaction {
    const char *client;
    micros sent_at;
    unsigned connection; /* which of its client's connections was told that it committed, or 0 */

    /* It took effect, if at all, between these two ticks of the history. */
    uint64_t called;
    uint64_t returned;

    /* Under the graph scheduler: the ticks of its first UNLOCK and of its last lock, or 0. */
    uint64_t first_unlocked;
    uint64_t last_locked;

    enum ending ending;
    bool interactive;
    bool is_audit;      /* one MGET of all keys, when nothing else is under way */
    bool inferred;      /* it committed, but only what others have read shows that */
    struct slice token; /* for ONCE, or empty */
    struct client_step steps[MAX_STEPS];
    unsigned step_count;

    unsigned databases;           /* one bit for each that it is to have a branch in */
    struct fake_branch *branches; /* the branches that it got */
};

struct client_history {
    struct arena *arena;
    struct slice key_names[MAX_KEYS];
    key_set lists;     /* only ever appended to */
    key_set accounts;  /* only changed by transfers, which keep their total at zero */
    key_set registers; /* anything goes */

    uint64_t ticks; /* a logical clock, which counts calls and returns */
    unsigned tags;  /* the highest so far */
    struct transaction **transactions;
    size_t count;
    size_t capacity;
};

/* A new transaction with no steps, which is called now. It lives in the arena. */
struct transaction *client_history_begin(struct client_history *history, const char *client,
                                         micros now);
void client_history_end(struct client_history *history, struct transaction *transaction,
                        enum ending ending);

void client_history_free(struct client_history *history);

static inline key_set client_history_all_keys(const struct client_history *history)
{
    return history->lists | history->accounts | history->registers;
}

/* Whether a FLUSHALL may have committed. */
bool client_history_may_have_flushed_all(const struct client_history *history);

/* The key with this name, as a set; empty if there is none. */
key_set client_history_find_key(const struct client_history *history, struct slice name);

/* A key's name up to its colon, which names the key's node. */
struct slice client_history_prefix(struct slice key);

key_set client_history_touched(const struct transaction *transaction);
key_set client_history_written(const struct transaction *transaction);

bool client_history_takes_value(enum verb verb);

enum {
    MAX_WORDS = 1 + 2 * MAX_KEYS
};

/* Writes a step as a command, and returns the number of its words. */
size_t client_history_command_words(const struct client_history *history,
                                    const struct client_step *step, struct slice words[MAX_WORDS]);

struct transaction_name {
    char text[64];
};

/* "u2's transaction of 120.350 ms" */
struct transaction_name client_history_name(const struct transaction *transaction);
