#include "node/xa/xa.h"

#include <inttypes.h>
#include <strings.h>

#include "node/xa/branch_outcome.h"
#include "node/xa/enlist.h"

static void on_decided(void *xa, const struct decision_entry *entry)
{
    branch_outcome_apply(xa, entry);
}

static void on_branches_done(void *xa, struct done_list done)
{
    branch_outcome_apply_done(xa, done);
}

void xa_init(struct xa *xa)
{
    member_events_subscribe(
        &xa->member->events,
        (struct member_subscriber){xa, .decided = on_decided, .branches_done = on_branches_done});
    xa->owner->resource_manager = enlist_resource_manager(xa);

    const struct settings *settings = xa->runtime->settings;
    xa->database_count = settings->database_count;
    xa->databases = memory_zeroed(settings->database_count * sizeof(struct database));
    for (size_t i = 0; i < settings->database_count; i++)
        xa->databases[i].settings = &settings->databases[i];
}

void xa_free(struct xa *xa)
{
    for (size_t i = 0; i < xa->database_count; i++) {
        LIST_EACH(branch, &xa->databases[i].branches, struct branch, in_database)
            branch_free(xa, branch);
    }
    map_free(&xa->by_txn);
    free(xa->databases);
}

struct database *xa_find_database(const struct xa *xa, struct slice name)
{
    for (size_t i = 0; i < xa->database_count; i++) {
        const char *known = xa->databases[i].settings->name;
        if (strlen(known) == name.size && strncasecmp(known, name.data, name.size) == 0)
            return &xa->databases[i];
    }
    return NULL;
}

bool xa_has_begun(const struct xa *xa, const struct branch_id *id)
{
    uint64_t cluster = member_view(xa->member)->cluster;
    if (MUTATED(xa->runtime->observer, SWEEP_BRANCH_OF_COPY))
        return issuers_is_related(cluster, id->issuer);
    return issuers_include(xa->member->decisions.issuers, cluster, id->issuer, id->txn);
}

static const char *state_of(const struct xa *xa, const struct database *database)
{
    if (database->failing)
        return "down";
    bool silent = database->busy &&
                  xa->runtime->now.steady - database->asked_at > database->settings->timeout;
    if (silent)
        return "silent";
    return database->requests_sent > database->busy ? "up" : "connecting";
}

struct database_status xa_database_status(const struct xa *xa, const struct database *database)
{
    struct database_status status = {
        .state = state_of(xa, database),
        .lost = database->lost,
        .trouble = database->trouble.text[0] ? database->trouble.text : database->last_loss.text,
    };
    LIST_EACH(branch, &database->branches, struct branch, in_database) {
        status.to_commit += branch->outcome == BRANCH_OUTCOME_COMMIT;
        status.to_roll_back += branch->outcome == BRANCH_OUTCOME_ROLL_BACK && branch->listed_by;
    }
    return status;
}

void xa_describe(const struct xa *xa, struct buffer *info)
{
    for (size_t i = 0; i < xa->database_count; i++) {
        const struct database *database = &xa->databases[i];
        struct database_status status = xa_database_status(xa, database);
        const char *name = database->settings->name;
        buffer_printf(info, "troth_database.%s.state:%s\r\n", name, status.state);
        buffer_printf(info, "troth_database.%s.to_commit:%zu\r\n", name, status.to_commit);
        buffer_printf(info, "troth_database.%s.to_roll_back:%zu\r\n", name, status.to_roll_back);
        buffer_printf(info, "troth_database.%s.lost:%" PRIu64 "\r\n", name, status.lost);
        buffer_printf(info, "troth_database.%s.trouble:%s\r\n", name, status.trouble);
    }
}
