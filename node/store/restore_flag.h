/* The flag that a range has while a restore is under way (node/backup/restore_participant.h). It is
 * a stored key of that range, and its value is the id of the restore. */
#pragma once

#include "node/store/store.h"

/* troth 0.1.0 had one flag for the node. It counts until the next restore deletes it. */
#define RESTORE_FLAG_OF_0_1 ((struct slice){(const char[]){SPACE_OLD_RESTORE}, 1})

#define RESTORE_FLAG(range) ((struct slice){(const char[]){SPACE_RESTORE, (char)(range)}, 2})

static inline bool restore_flag_is_key(struct slice key)
{
    return key.data[0] == SPACE_RESTORE || slice_equal(key, RESTORE_FLAG_OF_0_1);
}

/* The id in the committed flag, or 0. */
uint64_t restore_flag_id(struct store *store, range_id range);

/* Those of `ranges` that have a committed flag; and an undecided write of it. */
range_set restore_flag_committed(struct store *store, range_set ranges);
range_set restore_flag_undecided(struct store *store, range_set ranges);
