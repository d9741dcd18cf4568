/* A node learns a branch's outcome only from a stable decision. If a branch has been abandoned
 * without one, the node asks for one with [kill]. */
#pragma once

#include "common/protocol/decisions.h"
#include "node/xa/branch.h"

/* A decision has become stable, or has again in a new epoch. */
void branch_outcome_apply(struct xa *xa, const struct decision_entry *entry);

/* The database has listed a prepared branch whose outcome is open. */
void branch_outcome_find_out(struct xa *xa, struct branch *branch);

/* A branch to commit has its verdict. Each frees it, and tells the coordinator. The second alerts
 * the operator first. */
void branch_outcome_report_done(struct xa *xa, struct branch *branch);
void branch_outcome_report_lost(struct xa *xa, struct branch *branch);

/* What [done] from the coordinator does, when it arrives and when the log is replayed. */
void branch_outcome_apply_done(struct xa *xa, struct done_list done);
