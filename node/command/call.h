/* The two functions of a data command. Its plan function lists the accesses that it needs. Once
 * those are answered and loaded into a workspace, its run function computes the reply and the
 * writes. The same two serve a program and a transaction opened with BEGIN. */
#pragma once

#include "node/command/plan.h"
#include "node/command/workspace.h"
#include "node/resp/arguments.h"
#include "node/resp/reply.h"

/* One run of a command. The caller owns everything that it points to. */
struct call {
    struct arguments arguments; /* they last as long as the workspace */
    struct workspace *workspace;
    struct reply *reply; /* holds only the replies that count towards this transaction's limit */
    unsigned range_count;
    micros wall_now; /* for the ids of new entries of streams */
    bool may_block;  /* see stream_reads_read */
};

/* Asks for every access that the run function may use. If the arguments are wrong it may ask for
 * none, and leaves the error to the run function. */
typedef void call_plan(struct plan *plan, struct arguments arguments);

/* Appends one reply. If it returns false, that is an error, which fails the transaction. */
typedef bool call_run(const struct call *call);

/* The key that the argument at `index` names. */
static inline struct workspace_key *call_key(const struct call *call, size_t index)
{
    return workspace_get(call->workspace, call->arguments.items[index]);
}
