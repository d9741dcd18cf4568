#include "node/monitor/copies.h"

#include "node/monitor/monitor.h"
#include "node/resp/info_lines.h"

unsigned copies_in_cluster(const struct member *member)
{
    return member_view(member)->epoch
               ? node_set_count(ranges_homes(member_ranges(member), range_set_of(0)))
               : 0;
}

static struct catch_up_progress progress_of(const struct member *member, node_id node)
{
    struct holdings_report report = node == member->runtime->self
                                        ? holdings_report(member)
                                        : member->peers.of[node].heartbeat.holdings;
    return (struct catch_up_progress){report.keys_copied, report.keys_to_copy > report.keys_copied
                                                              ? report.keys_to_copy
                                                              : report.keys_copied};
}

void copies_take(const struct monitor *monitor, struct copies_status *status)
{
    const struct member *member = monitor->member;
    *status = (struct copies_status){
        .copies = copies_in_cluster(member),
        .min_copies = monitor->runtime->settings->min_copies,
        .range_count = (unsigned)member_ranges(member)->count,
    };
    node_set present = member_view(member)->members & member->peers.reachable;
    node_set catching_up = 0;
    RANGE_SET_EACH(range, range_set_all(status->range_count)) {
        status->ranges[range] =
            range_status_of(member_ranges(member), range, present, status->min_copies);
        catching_up |= status->ranges[range].catching_up;
    }
    NODE_SET_EACH(node, catching_up)
        status->catch_ups[node] = progress_of(member, node);
}

static void put_field(struct buffer *info, range_id range, const char *name, const char *value)
{
    buffer_printf(info, "troth_range.%d.%s:%s\r\n", range + 1, name, value);
}

static void describe_range(const struct monitor *monitor, range_id id,
                           const struct range_status *range, struct buffer *info)
{
    put_field(info, id, "state", range_status_state_name(range->state));
    put_field(info, id, "homes", node_set_name(range->working | range->missing).text);
    put_field(info, id, "primary", node_set_name(node_set_of(range->primary)).text);
    put_field(info, id, "in_sync", node_set_name(range->in_sync).text);
    put_field(info, id, "missing", node_set_name(range->missing).text);
    buffer_printf(info, "troth_range.%d.keys:%" PRIu64 "\r\n", id + 1,
                  store_key_count(monitor->store, range_set_of(id)));
}

void copies_describe(const struct monitor *monitor, struct buffer *info)
{
    struct copies_status status;
    copies_take(monitor, &status);
    info_lines_number(info, "troth_copies", status.copies);
    if (!status.range_count)
        return;

    node_id self = monitor->runtime->self;
    info_lines_number(info, "troth_min_copies", status.min_copies);
    info_lines_text(info, "troth_primary_of",
                    range_set_name(copies_with_role(&status, self, ROLE_PRIMARY)).text);
    info_lines_text(info, "troth_copy_of",
                    range_set_name(copies_with_role(&status, self, ROLE_COPY)).text);
    info_lines_text(info, "troth_catching_up_on",
                    range_set_name(copies_with_role(&status, self, ROLE_CATCHING_UP)).text);
    info_lines_number(info, "troth_catch_up_copied", status.catch_ups[self].copied);
    info_lines_number(info, "troth_catch_up_expected", status.catch_ups[self].expected);
    RANGE_SET_EACH(range, range_set_all(status.range_count))
        describe_range(monitor, range, &status.ranges[range], info);
}
