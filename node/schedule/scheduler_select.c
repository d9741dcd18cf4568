#include "node/schedule/scheduler_select.h"

#include <stdio.h>

#include "common/config/placement.h"
#include "node/schedule/locking/granules.h"

/* The schedulers that have a say in an access, and the name by which a user knows it. */
struct demand {
    scheduler_set schedulers;
    const char *noun;
    struct slice name;
};

static struct demand demand_of_key(const struct settings *settings, struct slice key)
{
    return (struct demand){1U << placement_scheduler(settings, key), "the key", key};
}

static struct demand demand_of_prefix(const struct settings *settings, struct slice prefix)
{
    return (struct demand){placement_schedulers(settings, prefix), "the prefix", prefix};
}

static struct demand demand_of(const struct settings *settings, const struct access *access)
{
    switch (access->kind) {
    case ACCESS_KEY:
        return access->key.data[0] == SPACE_TOKEN
                   ? (struct demand){0}
                   : demand_of_key(settings, slice_skip(access->key, 1));
    case ACCESS_LOCK:
        return granules_is_prefix(settings, access->key) ? demand_of_prefix(settings, access->key)
                                                         : demand_of_key(settings, access->key);
    case ACCESS_RANGE:
        return demand_of_prefix(settings, access_range_prefix(access));
    case ACCESS_COUNT:
    case ACCESS_MATCH:
    case ACCESS_SCAN:
    case ACCESS_FLUSHALL:
        return (struct demand){.schedulers = 1U << SCHEDULER_2PL};
    default:
        return (struct demand){0};
    }
}

static enum scheduler_kind first_of(scheduler_set schedulers)
{
    return (enum scheduler_kind)__builtin_ctz(schedulers);
}

static bool refuse(struct demand demand, enum scheduler_kind chosen, struct error *error)
{
    char subject[sizeof(struct slice_text) + 16] = "a command on all keys";
    if (demand.noun)
        snprintf(subject, sizeof subject, "%s %s", demand.noun, slice_quote(demand.name).text);
    return error_set(error, "one scheduler for each transaction: %s needs %s, besides %s", subject,
                     settings_scheduler_name(first_of(demand.schedulers & ~(1U << chosen))),
                     settings_scheduler_name(chosen));
}

bool scheduler_select_extend(struct choice *choice, const struct settings *settings,
                             struct access_list accesses, struct error *error)
{
    struct choice next = *choice;
    for (size_t i = 0; i < accesses.count; i++) {
        struct demand demand = demand_of(settings, &accesses.items[i]);
        if (!demand.schedulers)
            continue;
        if ((accesses.items[i].flags & ACCESS_STREAM) && demand.schedulers != 1U << SCHEDULER_2PL)
            return error_set(error, "streams need the 2pl scheduler, but %s is under %s",
                             slice_quote(demand.name).text,
                             settings_scheduler_name(first_of(demand.schedulers)));
        if (!next.made)
            next = (struct choice){true, first_of(demand.schedulers)};
        if (demand.schedulers != 1U << next.scheduler)
            return refuse(demand, next.scheduler, error);
    }
    *choice = next;
    return true;
}
