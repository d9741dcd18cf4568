/* The commands that change a stream. */
#pragma once

#include "node/command/call.h"

call_plan streams_plan_add;
call_run streams_add;

call_plan streams_plan_trim;
call_run streams_trim;

/* For RENAME, whose source key may turn out to hold a stream. All its entries are copied to the new
 * key. */
void streams_plan_move(struct plan *plan, struct slice from);
bool streams_move(const struct call *call, struct workspace_key *from, struct workspace_key *to);

/* These write the error if they return false. A missing key counts as an empty stream. */
bool streams_parse_id(struct slice text, uint64_t missing_sequence, struct stream_id *id,
                      struct reply *errors);
bool streams_check_type(const struct call *call, const struct workspace_key *key);
