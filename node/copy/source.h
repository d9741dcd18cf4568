/* A primary as the *source* of catch-ups. catch_up.h shows the exchange.
 *
 * Invariants:
 *  1. From BEGIN to END, every change of the range's committed data at this node goes to the copy,
 *     in order with the pages. If one may have been lost, END is never sent.
 *  2. END is sent only as an epoch opens, so before any part of that epoch is forwarded. The copy
 *     then counts in every vote on the range until the epoch ends, whatever becomes of the link. */
#pragma once

#include "common/protocol/message.h"

struct copies;

/* BEGIN, NEXT and STOP. */
void source_receive(struct copies *copies, node_id from, const struct catch_up_message *message);

void source_note_change(struct copies *copies, range_id range, const struct write *write);

/* Sends the changes that have gathered in this turn. */
void source_send_changes(struct copies *copies);

/* Ends each catch-up whose pages have all been sent, and those that this node may not go on with.
 */
void source_note_open_epoch(struct copies *copies);

void source_refuse_all(struct copies *copies);
void source_note_lost_peer(struct copies *copies, node_id peer);
void source_free_all(struct copies *copies);
