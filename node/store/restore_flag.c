#include "node/store/restore_flag.h"

#include "common/protocol/stream_format.h"

uint64_t restore_flag_id(struct store *store, range_id range)
{
    struct read_result flag = store_read_committed(store, RESTORE_FLAG(range));
    if (!flag.present)
        flag = store_read_committed(store, RESTORE_FLAG_OF_0_1);
    return stream_format_take_number(&flag.value);
}

range_set restore_flag_committed(struct store *store, range_set ranges)
{
    range_set flagged = 0;
    RANGE_SET_EACH(range, ranges)
        flagged |= restore_flag_id(store, range) ? range_set_of(range) : 0;
    return flagged;
}

range_set restore_flag_undecided(struct store *store, range_set ranges)
{
    if (store_oldest_writer(store, RESTORE_FLAG_OF_0_1))
        return ranges;
    range_set undecided = 0;
    RANGE_SET_EACH(range, ranges)
        undecided |= store_oldest_writer(store, RESTORE_FLAG(range)) ? range_set_of(range) : 0;
    return undecided;
}
