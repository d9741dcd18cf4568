/* The promise of a rolling upgrade: no node uses a new format while a node of the
 * cluster still has an older release. */
#pragma once

#include "common/util/buffer.h"

struct machine;

/* For each record that a node appends. It fails the run if the promise is broken. */
void upgrades_check_record(struct machine *machine, struct slice bytes);
