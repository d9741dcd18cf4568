#include "node/client/info.h"

#include "common/config/placement.h"
#include "common/protocol/limits.h"
#include "common/util/glob.h"
#include "node/client/session.h"
#include "node/resp/info_lines.h"

static void describe_server(const struct clients *clients, struct buffer *info)
{
    info_lines_text(info, "redis_version", SESSION_REDIS_VERSION);
    info_lines_text(info, "redis_mode", "standalone");
    info_lines_text(info, "troth_version", TROTH_VERSION);
    info_lines_number(info, "uptime_in_seconds",
                      (clients->node.runtime->now.steady - clients->node.runtime->started_at) /
                          SECOND);
}

static void describe_clients(const struct clients *clients, struct buffer *info)
{
    info_lines_number(info, "connected_clients", clients->sessions.count);
    info_lines_number(info, "maxclients", LIMIT_CONNECTIONS);
}

static void describe_stats(const struct clients *clients, struct buffer *info)
{
    info_lines_number(info, "total_connections_received", clients->connections_opened);
    info_lines_number(info, "total_commands_processed", clients->commands_served);
}

static void describe_troth(const struct clients *clients, struct buffer *info)
{
    clients->node.describe_node(clients->node.describe_context, info);
}

struct section {
    const char *name;
    void (*describe)(const struct clients *clients, struct buffer *info);
    const char *fixed_line; /* in place of `describe`: a line that clients expect of Redis */
};

static const struct section sections[] = {
    {"server", .describe = describe_server},      {"clients", .describe = describe_clients},
    {"persistence", .fixed_line = "loading:0"},   {"stats", .describe = describe_stats},
    {"replication", .fixed_line = "role:master"}, {"cluster", .fixed_line = "cluster_enabled:0"},
    {"troth", .describe = describe_troth},
};

static bool is_wanted(const struct section *section, struct arguments arguments)
{
    for (size_t i = 1; i < arguments.count; i++) {
        struct slice name = arguments.items[i];
        if (arguments_match(name, slice_of(section->name)) || arguments_match(name, SLICE("all")) ||
            arguments_match(name, SLICE("default")) || arguments_match(name, SLICE("everything")))
            return true;
    }
    return arguments.count == 1;
}

void info_report(struct session *session, struct arguments arguments)
{
    struct buffer info = {0};
    for (const struct section *section = sections; section < sections + COUNT_OF(sections);
         section++) {
        if (!is_wanted(section, arguments))
            continue;
        buffer_printf(&info, "%s# %c%s\r\n", info.size ? "\r\n" : "", section->name[0] - 'a' + 'A',
                      section->name + 1);
        if (section->describe)
            section->describe(session->clients, &info);
        else
            buffer_printf(&info, "%s\r\n", section->fixed_line);
    }
    reply_text(&session->reply, buffer_slice(&info));
    buffer_free(&info);
}

static void reply_node(struct reply *reply, node_id node)
{
    reply_string(reply, slice_of(node_set_name(node_set_of(node)).text));
}

/* The primary, and then the others in order of preference. */
static void reply_in_sync(struct reply *reply, const struct ranges *ranges, range_id id)
{
    reply_array(reply, node_set_count(ranges_in_sync(ranges, id)));
    reply_node(reply, ranges_primary(ranges, id));
    const struct range *range = &ranges->items[id];
    for (size_t i = 0; ranges_have_copies(ranges) && i < range->home_count; i++) {
        if (range->homes[i] != range->primary && node_set_has(range->in_sync, range->homes[i]))
            reply_node(reply, range->homes[i]);
    }
}

/* With one copy, the configuration says where a key is. With more, only the present view does. */
static bool knows_placement(const struct member *member)
{
    bool has_copies = member_view(member)->epoch ? member_has_copies(member)
                                                 : member->runtime->settings->copies > 1;
    return !has_copies || member_is_serving(member);
}

void info_locate(struct session *session, struct arguments arguments)
{
    const struct member *member = session->clients->node.member;
    struct reply *reply = &session->reply;
    range_id range = placement_locate(session->clients->settings, arguments.items[1]);
    if (arguments.count > 3)
        reply_wrong_arity(reply, "locate");
    else if (arguments.count == 3 && !arguments_match(arguments.items[2], SLICE("all")))
        reply_error(reply, "ERR syntax error");
    else if (!knows_placement(member))
        reply_error(reply, "NODEDOWN n%d is not up, so it cannot tell where a key is now",
                    member->runtime->self + 1);
    else if (arguments.count == 3)
        reply_in_sync(reply, member_ranges(member), range);
    else
        reply_node(reply, ranges_primary(member_ranges(member), range));
}

/* The name under which to give a setting: as the client spelled it, or empty if it did not ask. */
static struct slice name_as_asked(const char *setting, struct arguments arguments)
{
    for (size_t i = 2; i < arguments.count; i++) {
        if (arguments_match(arguments.items[i], slice_of(setting)))
            return arguments.items[i];
        if (glob_match(arguments.items[i], slice_of(setting)))
            return slice_of(setting);
    }
    return SLICE("");
}

void info_config_get(struct session *session, struct arguments arguments)
{
    /* How a Redis would be set up that behaved like troth. */
    static const char *const settings[][2] = {
        {"appendfsync", "always"},
        {"appendonly", "yes"},
        {"databases", "1"},
        {"save", ""},
    };
    struct slice names[COUNT_OF(settings)];
    size_t count = 0;
    for (size_t i = 0; i < COUNT_OF(settings); i++) {
        names[i] = name_as_asked(settings[i][0], arguments);
        count += names[i].size != 0;
    }
    reply_map(&session->reply, count);
    for (size_t i = 0; i < COUNT_OF(settings); i++) {
        if (names[i].size) {
            reply_string(&session->reply, names[i]);
            reply_string(&session->reply, slice_of(settings[i][1]));
        }
    }
}
