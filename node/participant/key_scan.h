/* The accesses that walk many keys: KEYS, SCAN, RANGE, and the entries of streams. They go a page
 * in each turn. A shared lock on the node or on a prefix keeps the keys still in between. */
#pragma once

#include "node/participant/part.h"

/* Answers those of `accesses`. False if there is more to do in a later turn. */
bool key_scan_advance(struct part *part, struct access_list accesses);
