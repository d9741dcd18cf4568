/* What a failure does to an owner's transactions. Until it has sent OK, the owner may give a
 * transaction up on its own. After that, only the coordinator can end it. */
#pragma once

#include "common/protocol/ids.h"

struct owner;

/* [down N] (Silberschatz, section 3.1), for each of `down`: fails the transactions across nodes
 * that involve N and have not sent OK. */
void wound_txns_across(struct owner *owner, node_set down);

/* The same for every transaction that involves `peer`, whose messages may have been lost. */
void wound_txns_at(struct owner *owner, node_id peer);

/* With copies: fails every transaction that has been sent, but has not sent OK. */
void wound_txns_of_epoch(struct owner *owner);

/* Answers every client that would otherwise wait for a decision. */
void wound_txns_while_cut_off(struct owner *owner);
