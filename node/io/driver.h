/* A connection to an outside database, through its client library. Every call blocks, for about
 * `limit` at most for each step. */
#pragma once

#include "common/config/database_url.h"
#include "common/util/clock.h"
#include "node/xa/xa_request.h"

/* The result of an errand, with the memory that it points to. Zeroed, it is empty. */
struct driver_report {
    struct xa_result result;
    struct prepared_xid *prepared;
    size_t capacity;
    struct arena arena;
};

enum driver_outcome {
    DRIVER_DONE,
    DRIVER_REFUSED, /* the connection is still good */
    DRIVER_BROKEN,
};

struct driver {
    const struct driver_kind *kind;
    const struct database_url *url;
    micros limit;
    void *connection;   /* the library's, or NULL */
    struct error error; /* after each call below that does not succeed */
};

struct driver_kind {
    void (*set_up)(void); /* of the library; may be NULL */

    /* Leaves a connection to close, even if it fails. */
    bool (*connect)(struct driver *driver);
    void (*close)(struct driver *driver);

    bool (*make_ready)(struct driver *driver); /* before the orders of an errand; may be NULL */
    enum driver_outcome (*finish)(struct driver *driver, const struct xa_action *action);

    /* Calls driver_add_prepared_xid for each prepared branch. */
    bool (*list)(struct driver *driver, struct driver_report *report);
};

extern const struct driver_kind postgresql_driver;
extern const struct driver_kind mariadb_driver;

/* Contacts nobody. Call it before any other thread has a driver. */
void driver_init(struct driver *driver, const struct database_url *url, micros limit);
void driver_close(struct driver *driver);

/* Connects if need be. `report` is emptied first. */
void driver_run(struct driver *driver, const struct xa_request *request,
                struct driver_report *report);

/* Copies `id`. `obstacle` is a constant or NULL. */
void driver_add_prepared_xid(struct driver_report *report, struct slice id, const char *obstacle);

void driver_free_report(struct driver_report *report);

static inline unsigned driver_limit_seconds(const struct driver *driver)
{
    return (unsigned)((driver->limit + SECOND - 1) / SECOND);
}
