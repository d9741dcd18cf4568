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
                             const char *stuck_reason)
{
    struct xa_result *result = &report->result;
    report->prepared = memory_grow(report->prepared, result->prepared_count, &report->capacity,
                                   sizeof *report->prepared);
    report->prepared[result->prepared_count++] =
        (struct prepared_xid){arena_copy_slice(&report->arena, id), stuck_reason};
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

static void note_refusal(struct driver_report *report, const struct xa_action *action,
                         const char *why)
{
    for (size_t i = 0; i < report->result.prepared_count; i++) {
        if (slice_equal(report->prepared[i].id, slice_of(action->id.text)))
            report->prepared[i].stuck_reason = why;
    }
}

static bool attempt(struct driver_conn *driver, const struct xa_request *request,
                    struct driver_report *report)
{
    driver_free_report(report);
    if (!driver->handle && !driver->kind->connect(driver))
        return false;
    if (request->action_count && driver->kind->before_actions &&
        !driver->kind->before_actions(driver))
        return false;

    const char *refusals[XA_MAX_ACTIONS] = {0};
    for (size_t i = 0; i < request->action_count; i++) {
        enum driver_outcome outcome = driver->kind->finish(driver, &request->actions[i]);
        if (outcome == DRIVER_BROKEN)
            return false;
        if (outcome == DRIVER_REFUSED)
            refusals[i] = one_line(driver->error.text, &report->arena);
    }
    if (!driver->kind->list(driver, report))
        return false;
    for (size_t i = 0; i < request->action_count; i++) {
        if (refusals[i])
            note_refusal(report, &request->actions[i], refusals[i]);
    }
    return true;
}

void driver_run(struct driver_conn *driver, const struct xa_request *request,
                struct driver_report *report)
{
    /* An existing connection may have been closed by the server while idle, so a failure on one is
     * retried on a new connection. Requests are safe to repeat. */
    for (int tries = driver->handle ? 2 : 1; tries > 0; tries--) {
        if (attempt(driver, request, report))
            return;
        driver_close(driver);
    }
    report->result.failure = one_line(driver->error.text, &report->arena);
}
