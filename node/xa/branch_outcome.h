/* How any node comes to know what to do with a branch: from a stable decision, and from nothing
 * else. For a branch that has been left behind without one, it asks for one with [kill]. */
#pragma once

#include "common/protocol/decisions.h"
#include "node/xa/branch.h"

/* A decision has become stable, or has again in a new epoch. */
void branch_outcome_apply(struct xa *xa, const struct decision_entry *entry);

/* The database has listed a prepared branch whose outcome is open. */
void branch_outcome_investigate(struct xa *xa, struct branch *branch);

/* A branch to commit is no longer prepared. Frees it, and tells the coordinator. */
void branch_outcome_report_done(struct xa *xa, struct branch *branch);

/* What [done] from the coordinator does, when it arrives and when the log is replayed. */
void branch_outcome_apply_done(struct xa *xa, struct done_list done);
