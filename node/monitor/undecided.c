#include "node/monitor/undecided.h"

static bool is_in_doubt(const struct part *part)
{
    return part && part->in_logged.list && part->mode == FINISH_PREPARE;
}

bool undecided_stands_for_txn(const struct part *part)
{
    return !part->forwarded || (!part_find(part->participant, part->txn) &&
                                part_find_forwarded(part->participant, part->txn) == part);
}

bool undecided_stands_for_txn_in_doubt(const struct part *part)
{
    return is_in_doubt(part) &&
           (!part->forwarded || (!is_in_doubt(part_find(part->participant, part->txn)) &&
                                 part_find_forwarded(part->participant, part->txn) == part));
}

struct undecided_counts undecided_count(const struct participant *participant)
{
    if (!participant->forwarded.count)
        return (struct undecided_counts){participant->all.count, participant->in_doubt};
    struct undecided_counts counts = {0};
    LIST_EACH(part, &participant->all, struct part, in_all) {
        counts.all += undecided_stands_for_txn(part);
        counts.in_doubt += undecided_stands_for_txn_in_doubt(part);
    }
    return counts;
}
