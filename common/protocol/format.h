/* The protocol's values in words, for traces and for `troth log`. Each function appends to `out`.
 */
#pragma once

#include "common/protocol/message.h"

/* " n1.1.7" */
void format_txn(struct buffer *out, txn_id txn);

/* The label and then the ids; nothing for an empty list. */
void format_txns(struct buffer *out, const char *label, struct txn_list list);

/* The label and then " 3/12". */
void format_batch_id(struct buffer *out, const char *label, struct batch_id batch_id);

/* " 3/12, commit n1.1.7 n2.1.4, abort n1.1.8" */
void format_decisions(struct buffer *out, struct batch_id batch_id, struct decision_list decisions);

/* " 3 on n1, members n1,n2" */
void format_view(struct buffer *out, const struct view *view);

/* " n1.1.7, prepare", and ", wipe" for a FLUSHALL. */
void format_finish(struct buffer *out, const struct finish *finish);

/* " n1.1.7 in "orders"" for each. */
void format_done(struct buffer *out, struct done_list done);
