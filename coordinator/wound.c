#include "coordinator/wound.h"

#include <inttypes.h>

#include "coordinator/batch.h"
#include "coordinator/ok.h"

void wound_receive(struct coordinator *coordinator, txn_id txn)
{
    /* Until every report is in, nobody knows what the Commit set holds. */
    if (coordinator->phase == PHASE_GATHERING) {
        struct txn_list *kills = &coordinator->early_kills;
        kills->ids = memory_grow(kills->ids, kills->count, &coordinator->early_kill_capacity,
                                 sizeof *kills->ids);
        kills->ids[kills->count++] = txn;
        return;
    }

    const struct decision_entry *entry = decisions_find(&coordinator->decisions, txn);
    if (!entry) {
        struct batch_id batch_id = coordinator->batch.batch_id;
        TRACE(coordinator->observer, "%s not committed: abort in batch %" PRIu64 "/%" PRIu64,
              txn_id_name(txn).text, batch_id.epoch, batch_id.sequence);
        batch_add(coordinator, (struct decision){.txn = txn});
        ok_cancel(coordinator, txn);
    } else if (entry->decision.commit) {
        TRACE(coordinator->observer, "%s stays committed", txn_id_name(txn).text);
        observer_probe(coordinator->observer, PROBE_WOUND_AFTER_COMMIT);
    }
}
