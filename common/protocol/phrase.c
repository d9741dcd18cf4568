#include "common/protocol/phrase.h"

#include <inttypes.h>

void phrase_txn(struct buffer *out, txn_id txn)
{
    buffer_printf(out, " %s", txn_id_name(txn).text);
}

void phrase_txns(struct buffer *out, const char *label, struct txn_list list)
{
    buffer_printf(out, "%s", list.count ? label : "");
    for (size_t i = 0; i < list.count; i++)
        phrase_txn(out, list.ids[i]);
}

void phrase_position(struct buffer *out, const char *label, struct position position)
{
    buffer_printf(out, "%s %" PRIu64 "/%" PRIu64, label, position.epoch, position.sequence);
}

void phrase_decisions(struct buffer *out, struct position position, struct decision_list decisions)
{
    phrase_position(out, "", position);
    for (size_t i = 0; i < decisions.count; i++) {
        bool commit = decisions.items[i].commit;
        if (i == 0 || commit != decisions.items[i - 1].commit)
            buffer_printf(out, ", %s", commit ? "commit" : "abort");
        phrase_txn(out, decisions.items[i].txn);
    }
}

void phrase_view(struct buffer *out, const struct view *view)
{
    buffer_printf(out, " %" PRIu64 " on n%d, members %s", view->epoch, view->coordinator + 1,
                  node_set_name(view->members).text);
}

void phrase_finish(struct buffer *out, const struct finish *finish)
{
    static const char *const modes[FINISH_MODES] = {
        [FINISH_PREPARE] = "prepare",
        [FINISH_ALONE] = "alone",
        [FINISH_READ] = "read-only",
        [FINISH_DISCARD] = "discard",
    };
    phrase_txn(out, finish->txn);
    buffer_printf(out, ", %s%s", modes[finish->mode], finish->writes.wipe ? ", wipe" : "");
}

void phrase_done(struct buffer *out, struct done_list done)
{
    for (size_t i = 0; i < done.count; i++) {
        phrase_txn(out, done.items[i].txn);
        buffer_printf(out, " in %s", slice_quote(done.items[i].database).text);
    }
}
