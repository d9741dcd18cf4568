/* All that the core ever asks of an outside database: to finish some prepared branches, and then
 * to say which are still prepared. That list is the only evidence that the core trusts, because
 * the errors of a commit do not tell a finished branch from one that is busy. */
#pragma once

#include "node/xa/branch_id.h"

/* Keeps a backlog from delaying the COMMITs that wait for the next list. */
#define XA_MAX_ACTIONS 64

struct xa_action {
    struct branch_id id;
    bool commit; /* or else roll back */
};

struct xa_request {
    size_t database; /* its index in the settings */
    size_t action_count;
    struct xa_action actions[XA_MAX_ACTIONS];
};

struct prepared_xid {
    struct slice id;          /* of any system's branch */
    const char *stuck_reason; /* why troth cannot finish it, if that is known; or NULL */
};

/* Its texts are single printable lines without a password. */
struct xa_result {
    const char *failure; /* or NULL. After a failure there is no list, and the actions may
                          * have taken effect, or may still do so */
    const struct prepared_xid *prepared;
    size_t prepared_count;
};
