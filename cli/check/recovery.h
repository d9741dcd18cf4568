/* Whether a history is recoverable, cascadeless and strict. A read takes its value from the latest
 * write of its item whose transaction has not aborted by then. An unfinished transaction has not
 * committed. */
#pragma once

#include "cli/check/history.h"

enum recovery_property {
    RECOVERY_RECOVERABLE, /* nobody commits before all whose writes it has read */
    RECOVERY_CASCADELESS, /* nobody reads another's uncommitted write */
    RECOVERY_STRICT,      /* nor overwrites one */
    RECOVERY_PROPERTIES,
};

/* The first access that breaks a property, and the write that it reads or overwrites. */
struct recovery_witness {
    bool found;
    uint32_t write;
    uint32_t access;
};

/* Not for a recorded history, which does not show when a transaction committed. */
void recovery_check(const struct history *history,
                    struct recovery_witness witnesses[RECOVERY_PROPERTIES]);
