#include "common/protocol/format.h"

#include <inttypes.h>

void format_txn(struct buffer *out, txn_id txn)
{
    buffer_printf(out, " %s", txn_id_name(txn).text);
}

void format_txns(struct buffer *out, const char *label, struct txn_list list)
{
    buffer_printf(out, "%s", list.count ? label : "");
    for (size_t i = 0; i < list.count; i++)
        format_txn(out, list.ids[i]);
}

void format_batch_id(struct buffer *out, const char *label, struct batch_id batch_id)
{
    buffer_printf(out, "%s %" PRIu64 "/%" PRIu64, label, batch_id.epoch, batch_id.sequence);
}

void format_decisions(struct buffer *out, struct batch_id batch_id, struct decision_list decisions)
{
    format_batch_id(out, "", batch_id);
    for (size_t i = 0; i < decisions.count; i++) {
        bool commit = decisions.items[i].commit;
        if (i == 0 || commit != decisions.items[i - 1].commit)
            buffer_printf(out, ", %s", commit ? "commit" : "abort");
        format_txn(out, decisions.items[i].txn);
    }
}

void format_view(struct buffer *out, const struct view *view)
{
    buffer_printf(out, " %" PRIu64 " on n%d, members %s", view->epoch, view->coordinator + 1,
                  node_set_name(view->members).text);
    for (range_id range = 0; range < view->ranges.count; range++) {
        node_set primary = node_set_of(ranges_primary(&view->ranges, range));
        node_set others = ranges_in_sync(&view->ranges, range) & ~primary;
        buffer_printf(out, "%s %s%s%s", range ? "" : ", in sync", node_set_name(primary).text,
                      others ? "," : "", node_set_name(others).text);
    }
}

void format_finish(struct buffer *out, const struct finish *finish)
{
    static const char *const modes[FINISH_MODES] = {
        [FINISH_PREPARE] = "prepare",
        [FINISH_ONE_PHASE] = "alone",
        [FINISH_READ] = "read-only",
        [FINISH_DISCARD] = "discard",
    };
    format_txn(out, finish->txn);
    buffer_printf(out, ", %s%s", modes[finish->mode], finish->writes.flushall ? ", wipe" : "");
}

void format_done(struct buffer *out, struct done_list done)
{
    for (size_t i = 0; i < done.count; i++) {
        format_txn(out, done.items[i].txn);
        buffer_printf(out, " in %s", slice_quote(done.items[i].database).text);
    }
}
