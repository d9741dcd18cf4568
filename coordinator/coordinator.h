/* The core of troth-coordinator (Silberschatz, sections 3.2 and 3.4): a state machine with no I/O.
 *
 * A coordinator serves one view. It stores nothing, and begins by rebuilding its sets from the
 * members. The I/O layer opens one link to each member, once. When a link cannot be opened, or
 * breaks, that layer ends the coordinator, and the nodes elect another.
 *
 * The I/O layer drives it in turns, as it does a node: it sets the time, hands over whatever has
 * arrived, and ends the turn. Messages go out only then.
 *
 * state.h has the phases and the invariants. */
#pragma once

#include "common/protocol/observer.h"
#include "common/protocol/view.h"
#include "common/util/clock.h"

struct coordinator;

struct coordinator_options {
    struct view view;
    unsigned node_count;
    micros failure_timeout;
    struct observer observer;

    /* Sends whole messages to a member whose link is up. */
    void (*send)(void *context, node_id member, struct slice messages);
    void *context;
};

struct coordinator *coordinator_create(const struct coordinator_options *options, micros now);
void coordinator_destroy(struct coordinator *coordinator);

void coordinator_set_time(struct coordinator *coordinator, micros now);
void coordinator_link_up(struct coordinator *coordinator, node_id member);

/* Takes whole messages. An empty slice only shows that the member is alive. Returns false if a
 * message is malformed, and the caller must then close the link. */
bool coordinator_receive(struct coordinator *coordinator, node_id member, struct slice messages);

/* Returns the time at which the next turn is due if nothing else happens. */
micros coordinator_end_turn(struct coordinator *coordinator);
