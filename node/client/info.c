#include "node/client/info.h"

#include <inttypes.h>

#include "common/config/placement.h"
#include "common/protocol/limits.h"
#include "common/util/glob.h"
#include "node/client/session.h"
#include "node/sink/sinks.h"
#include "node/xa/branch.h"

static void put_text(struct buffer *info, const char *name, const char *value)
{
    buffer_printf(info, "%s:%s\r\n", name, value);
}

static void put_number(struct buffer *info, const char *name, uint64_t value)
{
    buffer_printf(info, "%s:%" PRIu64 "\r\n", name, value);
}

static void put_nodes(struct buffer *info, const char *name, node_set nodes)
{
    put_text(info, name, node_set_name(nodes).text);
}

static void describe_server(const struct clients *clients, struct buffer *info)
{
    put_text(info, "redis_version", SESSION_REDIS_VERSION);
    put_text(info, "redis_mode", "standalone");
    put_text(info, "troth_version", TROTH_VERSION);
    put_number(info, "uptime_in_seconds",
               (node_now(clients->node).steady - clients->started) / SECOND);
}

static void describe_clients(const struct clients *clients, struct buffer *info)
{
    put_number(info, "connected_clients", clients->sessions.count);
    put_number(info, "maxclients", LIMIT_CONNECTIONS);
}

static void describe_stats(const struct clients *clients, struct buffer *info)
{
    put_number(info, "total_connections_received", clients->connections_opened);
    put_number(info, "total_commands_processed", clients->commands_served);
}

static void describe_troth(const struct clients *clients, struct buffer *info)
{
    struct node_status status = node_status(clients->node);
    put_nodes(info, "troth_node", node_set_of(clients->self));
    put_text(info, "troth_state", node_state_name(status.state));
    put_number(info, "troth_epoch", status.epoch);
    put_nodes(info, "troth_coordinator", status.epoch ? node_set_of(status.coordinator) : 0);
    put_nodes(info, "troth_members", status.members);
    put_nodes(info, "troth_reachable", status.reachable);
    put_number(info, "troth_graph", status.graph);
    put_number(info, "troth_in_doubt", status.in_doubt);
    put_number(info, "troth_old_versions", status.old_versions);
    put_number(info, "troth_stamp_bytes", status.stamp_bytes);
    put_number(info, "troth_in_flight", status.in_flight);
    put_number(info, "troth_commit_set", status.commit_set);
    put_number(info, "troth_abort_set", status.abort_set);
    put_number(info, "troth_kill_set", status.kill_set);
    put_number(info, "troth_ok_set", status.ok_set);
    put_number(info, "troth_pc_set", status.pc_set);
    put_number(info, "troth_last_commit", status.last_commit);
    put_number(info, "troth_unfinished_branches", status.unfinished_branches);
    put_number(info, "troth_keys", status.keys);
    put_number(info, "troth_commits", status.commits);
    put_number(info, "troth_aborts", status.aborts);
    put_number(info, "troth_checkpoints", status.checkpoints);
    put_number(info, "troth_checkpoint_began", status.checkpoint_began);
    put_number(info, "troth_checkpoint_ended", status.checkpoint_ended);
    put_number(info, "troth_snapshots", status.snapshots);
    put_number(info, "troth_restoring", status.restoring);
    sinks_describe(clients->node, info);
    branch_describe_all(clients->node, info);
    clients->io.describe(clients->io.context, info);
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

void info_locate(struct session *session, struct arguments arguments)
{
    node_id node = placement_locate(session->clients->settings, arguments.items[1]);
    reply_string(&session->reply, slice_of(node_set_name(node_set_of(node)).text));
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
