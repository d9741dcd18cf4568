/* Turns what a node had committed at one moment into the items of a backup, a page at a time. */
#pragma once

#include <stdint.h>

#include "common/util/buffer.h"

struct node;
struct pager;

/* Fixes the moment. Later commits and checkpoints change nothing that the pager gives. */
struct pager *pager_create(struct node *node);
void pager_destroy(struct pager *pager);

uint64_t pager_key_count(const struct pager *pager);

/* Appends whole items, and stops at the first that takes the work past `bytes`. That may be before
 * it has any to give. False once it has given the last. */
bool pager_fill(struct pager *pager, size_t bytes, struct buffer *page);
