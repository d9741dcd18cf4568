/* The Troth section of a node's INFO, as a JSON object. */
#pragma once

#include <jansson.h>

#include "common/config/address.h"
#include "common/protocol/ranges.h"

/* Each printable line "troth_NAME:value" becomes a member NAME: a number if it is all digits, and
 * otherwise a string. The result is for json_decref. */
json_t *info_parse(struct slice text);

/* 0 and "" stand for a field that is missing or of the other type, and for a NULL `info`. */
uint64_t info_number(const json_t *info, const char *name);
const char *info_text(const json_t *info, const char *name);

/* The nodes in a field such as "n1,n3". */
node_set info_nodes(const json_t *info, const char *name);

/* An array such as ["n1", "n3"], for json_decref. */
json_t *info_nodes_json(node_set nodes);

/* The fields "range.N.*", or NULL. */
const json_t *info_range(const json_t *info, range_id range);

/* The placement, with each range's homes in the order of their names. It lists no range, as for one
 * copy, unless the INFO describes one for each node. */
struct ranges info_ranges(const json_t *info, unsigned node_count);

/* Fills in each node's client address, and returns how many nodes there are; 0 if it does not say.
 */
unsigned info_addresses(const json_t *info, struct address addresses[MAX_NODES]);
