/* Which range a key is in. common/protocol/ranges.h says which nodes keep it. Keys here are users'
 * keys, without the byte that names their space. */
#pragma once

#include "common/config/settings.h"
#include "common/util/buffer.h"

#define PLACEMENT_SLOTS 16384

/* Redis Cluster's: CRC16 of the key, or of its {tag} if it has one, modulo the number of slots. */
unsigned placement_slot(struct slice key);

/* The keyspace with the longest prefix of `key`, or NULL. */
const struct keyspace *placement_keyspace(const struct settings *settings, struct slice key);

/* The scheduler of a key, and those of the keys that start with a prefix. */
enum scheduler_kind placement_scheduler(const struct settings *settings, struct slice key);
scheduler_set placement_schedulers(const struct settings *settings, struct slice prefix);

range_id placement_locate(const struct settings *settings, struct slice key);

/* The same for a stored key (common/protocol/access.h). One in SPACE_OLD_RESTORE, which a
 * cluster with copies never has, is in no range and gets MAX_RANGES. */
range_id placement_locate_stored(const struct settings *settings, struct slice stored_key);

/* The ranges that may hold a key that starts with `prefix`. */
range_set placement_locate_prefix(const struct settings *settings, struct slice prefix);

/* Appends one printable line. Settings with the same line place every key alike. */
void placement_describe(const struct settings *settings, struct buffer *out);
