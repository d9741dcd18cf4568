#include "node/io/driver.h"

#include <ctype.h>

#include "common/util/memory.h"

void driver_init(struct driver_conn *driver, const struct database_url *url, micros timeout)
{
    *driver = (struct driver_conn){
        .kind = url->kind == DATABASE_POSTGRESQL ? &postgresql_driver : &mariadb_driver,
        .url = url,
        .timeout = timeout,
    };
    if (driver->kind->set_up)
        driver->kind->set_up();
}

void driver_close(struct driver_conn *driver)
{
    if (driver->handle)
        driver->kind->close(driver);
    driver->handle = NULL;
}

void driver_add_prepared_xid(struct driver_report *report, struct slice id,
                             const char *stuck_reason, uint64_t xid)
{
    struct xa_result *result = &report->result;
    report->prepared = memory_grow(report->prepared, result->prepared_count, &report->capacity,
                                   sizeof *report->prepared);
    report->prepared[result->prepared_count++] =
        (struct prepared_xid){arena_copy_slice(&report->arena, id), stuck_reason, xid};
    result->prepared = report->prepared;
}

void driver_free_report(struct driver_report *report)
{
    free(report->prepared);
    arena_free(&report->arena);
    *report = (struct driver_report){0};
}

/* Makes one printable line of a library's message, which may have several lines and any bytes that
 * a server sent. */
static const char *one_line(const char *text, struct arena *arena)
{
    char *line = arena_alloc(arena, strlen(text) + 1);
    size_t size = 0;
    for (bool gap = false; *text; text++) {
        unsigned char byte = (unsigned char)*text;
        if (!isspace(byte) && gap && size)
            line[size++] = ' ';
        gap = isspace(byte);
        if (!gap)
            line[size++] = (char)(isprint(byte) ? byte : '?');
    }
    return line;
}

static struct prepared_xid *find_prepared(struct driver_report *report,
                                          const struct xa_action *action)
{
    for (size_t i = 0; i < report->result.prepared_count; i++) {
        if (slice_equal(report->prepared[i].id, slice_of(action->id.text)))
            return &report->prepared[i];
    }
    return NULL;
}

/* A failure here leaves the list good, so that a standby that is down holds up nothing else. */
static void verify(struct driver_conn *driver, const struct xa_request *request,
                   const struct xa_action *const *actions, size_t count,
                   struct driver_report *report)
{
    enum xa_verdict verdicts[XA_MAX_ACTIONS] = {0};
    enum driver_outcome outcome = driver->kind->verify(driver, actions, count, verdicts);
    if (outcome == DRIVER_DONE) {
        for (size_t i = 0; i < count; i++)
            report->result.verdicts[actions[i] - request->actions] = verdicts[i];
        return;
    }
    struct error reason;
    error_set(&reason, "the server has not confirmed that a failover would keep its outcome: %s",
              driver->error.text);
    report->result.no_verdict_reason = one_line(reason.text, &report->arena);
    if (outcome == DRIVER_BROKEN)
        driver_close(driver);
}

/* What came of one action, before the list. */
struct action_result {
    bool done;
    const char *refusal;
};

static void match_list(struct driver_conn *driver, const struct xa_request *request,
                       const struct action_result *results, struct driver_report *report)
{
    const struct xa_action *unverified[XA_MAX_ACTIONS];
    size_t count = 0;
    for (size_t i = 0; i < request->action_count; i++) {
        const struct xa_action *action = &request->actions[i];
        struct prepared_xid *prepared = find_prepared(report, action);
        if (prepared && results[i].refusal)
            prepared->stuck_reason = results[i].refusal;
        if (prepared || action->verb == XA_ROLL_BACK)
            continue;
        if (!driver->kind->verify || (results[i].done && report->done_is_replicated))
            report->result.verdicts[i] = XA_VERDICT_COMMITTED;
        else
            unverified[count++] = action;
    }
    if (count)
        verify(driver, request, unverified, count, report);
}

static bool finish_all(struct driver_conn *driver, const struct xa_request *request,
                       struct action_result *results, struct arena *arena)
{
    bool (*before_actions)(struct driver_conn *) = driver->kind->before_actions;
    for (size_t i = 0; i < request->action_count; i++) {
        if (request->actions[i].verb == XA_VERIFY)
            continue;
        if (before_actions && !before_actions(driver))
            return false;
        before_actions = NULL;

        enum driver_outcome outcome = driver->kind->finish(driver, &request->actions[i]);
        if (outcome == DRIVER_BROKEN)
            return false;
        results[i].done = outcome == DRIVER_DONE;
        if (outcome == DRIVER_REFUSED)
            results[i].refusal = one_line(driver->error.text, arena);
    }
    return true;
}

/* False after a failure, and after an answer from a standby. */
static bool attempt(struct driver_conn *driver, const struct xa_request *request,
                    struct driver_report *report)
{
    driver_free_report(report);
    if (!driver->handle && !driver->kind->connect(driver))
        return false;
    struct action_result results[XA_MAX_ACTIONS] = {0};
    if (!finish_all(driver, request, results, &report->arena) ||
        !driver->kind->list(driver, report) || report->result.from_standby)
        return false;
    match_list(driver, request, results, report);
    return true;
}

void driver_run(struct driver_conn *driver, const struct xa_request *request,
                struct driver_report *report)
{
    /* An existing connection may have been closed by the server while idle, or lead to what is now
     * a standby, so a failure on one is retried on a new connection. Requests are safe to repeat.
     */
    for (int tries = driver->handle ? 2 : 1; tries > 0; tries--) {
        if (attempt(driver, request, report))
            return;
        driver_close(driver);
    }
    if (!report->result.from_standby)
        report->result.failure = one_line(driver->error.text, &report->arena);
}
