/* The IP addresses at which each node may be dialled, so that a dial need not wait for a lookup.
 *
 * For a node that is configured by host name, the book keeps, in this order of preference:
 *   1. the address at which a link to it last came up;
 *   2. those of the last lookup that succeeded;
 *   3. the address that its own last link came from.
 * One at which a dial has failed goes behind the others. A wrong address does no harm, since the
 * handshake proves who is at the other end.
 *
 * Lookups run in the background, and start at each sign that a node may have moved. */
#pragma once

#include "common/net/lookup.h"
#include "common/net/loop.h"
#include "common/protocol/ids.h"

#define ADDRESS_LIST_MAX 4

/* IP addresses with their ports, the best first. */
struct address_list {
    struct address items[ADDRESS_LIST_MAX];
    size_t count;
};

struct address_book {
    struct address_book_entry *entries[MAX_NODES];
    uv_async_t lookup_ended;
    void (*on_lookup)(struct address_book *book, node_id node);
    uint64_t failed_dials;
};

/* `on_lookup` is called on the loop after each lookup, whatever its result. The book must last
 * until loop_close. */
void address_book_open(struct address_book *book, struct loop *loop,
                       void (*on_lookup)(struct address_book *book, node_id node));
void address_book_close(struct address_book *book);

/* Gives a node its configured address, by name or by number. If that differs from the one before,
 * all that was known of the node is forgotten. */
void address_book_enter(struct address_book *book, node_id node, const struct address *configured);

/* As address_book_enter, but starts from what another process knows. */
void address_book_inherit(struct address_book *book, node_id node, const struct address *configured,
                          const struct address_list *known);

/* Notes the host that a node's link came from. Does nothing if the node has not been entered. */
void address_book_note_origin(struct address_book *book, node_id node, const char *host);

/* The remaining functions are for nodes that have been entered. */

/* Whether the node is configured by name. */
bool address_book_has_name(const struct address_book *book, node_id node);

/* Starts a lookup, unless one is running or the node is configured by number. */
void address_book_refresh(struct address_book *book, node_id node);

void address_book_note_success(struct address_book *book, node_id node,
                               const struct address *number);
void address_book_note_failure(struct address_book *book, node_id node,
                               const struct address *number);

struct address_list address_book_list(const struct address_book *book, node_id node);

/* The first address of the node's last lookup that succeeded, or else NULL. */
const struct address *address_book_found(const struct address_book *book, node_id node);

/* Why the node's last lookup failed. NULL if it did not, or if a new one is running. */
const char *address_book_lookup_failure(const struct address_book *book, node_id node);

bool address_list_has(const struct address_list *list, const struct address *address);
