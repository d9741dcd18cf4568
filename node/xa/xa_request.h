/* All that the core ever asks of an outside database: to act on some branches, and then to say
 * which are still prepared.
 *
 * The errors of a commit do not tell a finished branch from one that is busy, so a branch is
 * finished only if the list lacks it. But that alone does not say how it ended, or that a standby's
 * promotion will not bring it back. For that the core needs a *verdict*. */
#pragma once

#include "node/xa/branch_id.h"

/* Keeps a backlog from delaying the COMMITs that wait for the next list. */
#define XA_MAX_ACTIONS 64

enum xa_verb {
    XA_COMMIT,
    XA_ROLL_BACK,
    XA_VERIFY, /* changes nothing, and only asks for a verdict */
};

struct xa_action {
    struct branch_id id;
    enum xa_verb verb;
    uint64_t xid; /* as some list gave it, or 0 */
};

struct xa_request {
    size_t database; /* its index in the settings */
    size_t action_count;
    struct xa_action actions[XA_MAX_ACTIONS];
};

struct prepared_xid {
    struct slice id;          /* of any system's branch */
    const char *stuck_reason; /* why troth cannot finish it, if that is known; or NULL */
    uint64_t xid;             /* by which the database can later tell how it ended; or 0 */
};

/* How a branch has ended, on the primary and on its synchronous standbys. */
enum xa_verdict {
    XA_VERDICT_NONE,
    XA_VERDICT_COMMITTED, /* or the database cannot tell */
    XA_VERDICT_LOST,      /* it was rolled back, or this server never had it */
};

/* Its texts are single printable lines without a password. */
struct xa_result {
    const char *failure; /* or NULL. After a failure there is no list, and the actions may
                          * have taken effect, or may still do so */
    bool from_standby;   /* then the list and the verdicts may be out of date, or empty */
    const struct prepared_xid *prepared;
    size_t prepared_count;

    /* For each XA_COMMIT and XA_VERIFY whose branch the list lacks. */
    enum xa_verdict verdicts[XA_MAX_ACTIONS];
    const char *no_verdict_reason; /* why some of them have none, or NULL */
};
