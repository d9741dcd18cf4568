#include "node/schedule/scheduler_select.h"

#include <stdio.h>

#include "common/config/placement.h"
#include "node/schedule/locking/granules.h"

/* The schedulers of the keys that an access touches, and how an error names the access. */
struct requirement {
    scheduler_set schedulers;
    const char *noun;
    struct slice name;
};

static struct requirement requirement_of_key(const struct settings *settings, struct slice key)
{
    return (struct requirement){1U << placement_scheduler(settings, key), "the key", key};
}

static struct requirement requirement_of_prefix(const struct settings *settings,
                                                struct slice prefix)
{
    return (struct requirement){placement_schedulers(settings, prefix), "the prefix", prefix};
}

static struct requirement requirement_of(const struct settings *settings,
                                         const struct access *access)
{
    switch (access->kind) {
    case ACCESS_KEY:
        return access->key.data[0] == SPACE_TOKEN
                   ? (struct requirement){0}
                   : requirement_of_key(settings, slice_skip(access->key, 1));
    case ACCESS_LOCK:
        return granules_is_prefix(settings, access->key)
                   ? requirement_of_prefix(settings, access->key)
                   : requirement_of_key(settings, access->key);
    case ACCESS_RANGE:
        return requirement_of_prefix(settings, access_range_prefix(access));
    case ACCESS_COUNT:
    case ACCESS_MATCH:
    case ACCESS_SCAN:
    case ACCESS_FLUSHALL:
        return (struct requirement){.schedulers = 1U << SCHEDULER_2PL};
    default:
        return (struct requirement){0};
    }
}

static enum scheduler_kind first_of(scheduler_set schedulers)
{
    return (enum scheduler_kind)__builtin_ctz(schedulers);
}

static bool refuse(struct requirement requirement, enum scheduler_kind chosen, struct error *error)
{
    char subject[sizeof(struct slice_text) + 16] = "a command on all keys";
    if (requirement.noun)
        snprintf(subject, sizeof subject, "%s %s", requirement.noun,
                 slice_quote(requirement.name).text);
    return error_set(error, "one scheduler for each transaction: %s needs %s, besides %s", subject,
                     settings_scheduler_name(first_of(requirement.schedulers & ~(1U << chosen))),
                     settings_scheduler_name(chosen));
}

bool scheduler_select_extend(struct scheduler_selection *selection, const struct settings *settings,
                             struct access_list accesses, struct error *error)
{
    struct scheduler_selection next = *selection;
    for (size_t i = 0; i < accesses.count; i++) {
        struct requirement requirement = requirement_of(settings, &accesses.items[i]);
        if (!requirement.schedulers)
            continue;
        if ((accesses.items[i].flags & ACCESS_STREAM) &&
            requirement.schedulers != 1U << SCHEDULER_2PL)
            return error_set(error, "streams need the 2pl scheduler, but %s is under %s",
                             slice_quote(requirement.name).text,
                             settings_scheduler_name(first_of(requirement.schedulers)));
        if (!next.is_selected)
            next = (struct scheduler_selection){true, first_of(requirement.schedulers)};
        if (requirement.schedulers != 1U << next.scheduler)
            return refuse(requirement, next.scheduler, error);
    }
    *selection = next;
    return true;
}
