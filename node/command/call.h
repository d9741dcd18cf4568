/* The two steps of a data command. The plan step lists the accesses that it needs. Once those are
 * answered and loaded into a workspace, the run step computes the reply and the writes. Both are
 * the same inside a program and inside BEGIN. */
#pragma once

#include "node/command/plan.h"
#include "node/command/workspace.h"
#include "node/resp/arguments.h"
#include "node/resp/reply.h"

struct call {
    struct arguments arguments; /* they last as long as the workspace */
    struct workspace *workspace;
    struct reply *reply; /* holds only the replies that count towards this transaction's limit */
    unsigned node_count;
    micros wall_now;
    bool may_block; /* see stream_reads_read */
};

/* Asks for every access that the run step may use. It may ask for none if the arguments are wrong,
 * and leaves the error to the run step. */
typedef void call_plan(struct plan *plan, struct arguments arguments);

/* Appends one reply. If it returns false, that is an error, which fails the transaction. */
typedef bool call_run(const struct call *call);

/* The key that the argument at `index` names. */
static inline struct workspace_key *call_key(const struct call *call, size_t index)
{
    return workspace_get(call->workspace, call->arguments.items[index]);
}
