#include "node/owner/aborts.h"

#include "node/command/check.h"
#include "node/member/admit.h"

struct opening {
    const char *words;
    enum abort_cause cause;
};

static const struct opening retries[] = {
    {"deadlock:", ABORT_DEADLOCK},
    {"wounded by", ABORT_WOUND},
    {"wait-die:", ABORT_WAIT_DIE},
    {"no-wait:", ABORT_NO_WAIT},
    {"timestamp order:", ABORT_TIMESTAMP_ORDER},
    {ADMIT_FAILOVER, ABORT_NODE_DOWN},
    {"it built on", ABORT_CASCADE},
    {"a node that it needed failed", ABORT_KILLED},
    {"the transaction was rolled back", ABORT_KILLED},
    {"the transaction was silent", ABORT_TIMEOUT},
    {"the client stopped", ABORT_ROLLBACK},
    {"", ABORT_OTHER},
};

static const struct opening errors[] = {
    {CHECK_FAILED, ABORT_CHECK_FAILED},
    {"DUPLICATE", ABORT_DUPLICATE},
    {"LIMIT", ABORT_LIMIT},
    {"", ABORT_COMMAND_ERROR},
};

static enum abort_cause find(const struct opening *opening, struct slice text)
{
    while (!slice_starts_with(text, slice_of(opening->words)))
        opening++;
    return opening->cause;
}

enum abort_cause aborts_of_failure(enum cause cause, struct slice why)
{
    switch (cause) {
    case CAUSE_RETRY:
        return find(retries, why);
    case CAUSE_NODEDOWN:
        return ABORT_NODE_DOWN;
    case CAUSE_LIMIT:
        return ABORT_LIMIT;
    case CAUSE_UNPREPARED:
        return ABORT_UNPREPARED;
    case CAUSE_LOADING:
        return ABORT_LOADING;
    default:
        return ABORT_OTHER;
    }
}

enum abort_cause aborts_of_error(struct slice error)
{
    const struct slice retry = SLICE("RETRY ");
    return slice_starts_with(error, retry) ? find(retries, slice_skip(error, retry.size))
                                           : find(errors, error);
}
