/* Runs XA requests on an outside database, through its client library. Every call blocks, and each
 * step of it gives up after about `timeout`. The code for each kind of database, in postgresql.c
 * and mariadb.c, implements struct driver_kind. */
#pragma once

#include "common/config/database_url.h"
#include "common/util/clock.h"
#include "node/xa/xa_request.h"

/* The result of a request, with the memory that it points to. Zeroed, it is empty. Its owner frees
 * it with driver_free_report. */
struct driver_report {
    struct xa_result result;
    struct prepared_xid *prepared;
    size_t capacity;
    struct arena arena;

    /* Set by `list`: DRIVER_DONE for a commit proves that the synchronous standbys have it. */
    bool done_is_replicated;
};

enum driver_outcome {
    DRIVER_DONE,
    DRIVER_DONE_LOCALLY, /* the server gave up waiting for its synchronous standby */
    DRIVER_REFUSED,      /* the database refused, and the connection is still usable */
    DRIVER_BROKEN,
};

struct driver_conn {
    const struct driver_kind *kind;
    const struct database_url *url;
    micros timeout;
    void *handle;       /* the driver kind's own state, or NULL if not connected */
    struct error error; /* set by each call of the kind that does not succeed */
};

struct driver_kind {
    void (*set_up)(void); /* initializes the client library; may be NULL */

    /* Sets `handle`, possibly even if it fails. `close` is called whenever that is set. */
    bool (*connect)(struct driver_conn *driver);
    void (*close)(struct driver_conn *driver);

    /* Runs before the actions of a request; may be NULL. */
    bool (*before_actions)(struct driver_conn *driver);

    /* Commits or rolls back one prepared branch. */
    enum driver_outcome (*finish)(struct driver_conn *driver, const struct xa_action *action);

    /* Calls driver_add_prepared_xid for each prepared branch, or sets `from_standby`. It tests for
     * a standby each time, because a pooler can change the server behind a connection. */
    bool (*list)(struct driver_conn *driver, struct driver_report *report);

    /* Finds the verdicts of `count` branches that the list lacks. They hold only if it returns
     * DRIVER_DONE. NULL if the database can tell no more than its list does. */
    enum driver_outcome (*verify)(struct driver_conn *driver,
                                  const struct xa_action *const *actions, size_t count,
                                  enum xa_verdict *verdicts);
};

extern const struct driver_kind postgresql_driver;
extern const struct driver_kind mariadb_driver;

/* Does not connect. `url` must outlive the driver. Call it only on the main thread, since it may
 * initialize the client library. */
void driver_init(struct driver_conn *driver, const struct database_url *url, micros timeout);
void driver_close(struct driver_conn *driver);

/* Connects if necessary, carries out the request's actions, lists the branches that are still
 * prepared, and finds the verdicts of the rest. The result replaces what `report` held. */
void driver_run(struct driver_conn *driver, const struct xa_request *request,
                struct driver_report *report);

/* For the driver kinds. Copies `id`. `stuck_reason` is a static string or NULL. */
void driver_add_prepared_xid(struct driver_report *report, struct slice id,
                             const char *stuck_reason, uint64_t xid);

void driver_free_report(struct driver_report *report);

static inline unsigned driver_timeout_seconds(const struct driver_conn *driver)
{
    return (unsigned)((driver->timeout + SECOND - 1) / SECOND);
}
