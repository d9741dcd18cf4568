#include "common/deadlock/granule.h"

#include <stdio.h>

const char *granule_kind_name(enum granule_kind kind)
{
    static const char *const names[GRANULE_KINDS] = {"node", "prefix", "group", "key", "token"};
    return names[kind];
}

struct granule_name granule_name(struct granule granule)
{
    struct granule_name name = {"the whole node"};
    if (granule.kind != GRANULE_NODE)
        snprintf(name.text, sizeof name.text, "%s %s", granule_kind_name(granule.kind),
                 slice_quote(granule.text).text);
    return name;
}
