#include "cli/sinks.h"

#include <inttypes.h>
#include <stdio.h>

#include "cli/split.h"
#include "common/util/buffer.h"
#include "common/util/memory.h"

static json_t *describe_sink(const json_t *info, struct slice name)
{
    static const char *const fields[] = {"lag", "delivered", "failures", "error"};
    json_t *sink =
        json_pack("{s:s%, s:s}", "name", name.data, name.size, "node", info_text(info, "node"));
    struct buffer field = {0};
    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        field.size = 0;
        buffer_printf(&field, "sink_%.*s_%s", (int)name.size, name.data, fields[i]);
        json_object_set(sink, fields[i], json_object_get(info, field.data));
    }
    buffer_free(&field);
    return sink;
}

json_t *sinks_list(const struct cluster_poll *cluster)
{
    json_t *sinks = json_array();
    for (unsigned node = 0; node < cluster->count; node++) {
        struct slice names = slice_of(info_text(cluster->infos[node], "sinks"));
        for (struct slice name; split_next(&names, ',', &name);)
            json_array_append_new(sinks, describe_sink(cluster->infos[node], name));
    }
    return sinks;
}

void sinks_print(const struct cluster_poll *cluster)
{
    json_t *sinks = sinks_list(cluster);
    int width = (int)strlen("SINK");
    for (size_t i = 0; i < json_array_size(sinks); i++) {
        int size = (int)strlen(info_text(json_array_get(sinks, i), "name"));
        width = size > width ? size : width;
    }
    if (json_array_size(sinks))
        printf("\n%-*s  NODE  %9s  %9s  ERROR\n", width, "SINK", "LAG", "DELIVERED");
    for (size_t i = 0; i < json_array_size(sinks); i++) {
        const json_t *sink = json_array_get(sinks, i);
        const char *error = info_text(sink, "error");
        printf("%-*s  %-4s  %9" PRIu64 "  %9" PRIu64 "%s%s\n", width, info_text(sink, "name"),
               info_text(sink, "node"), info_number(sink, "lag"), info_number(sink, "delivered"),
               *error ? "  " : "", error);
    }
    json_decref(sinks);
}
