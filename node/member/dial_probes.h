/* Finds out which nodes this one can dial. A link between two nodes is dialled from one end only,
 * and may outlast a new firewall rule. But a coordinator dials every member afresh, so a view works
 * only if its coordinator's node can dial them all.
 *
 * A *probe* is one such dial, closed at once. A node probes each peer whose link has come up, and
 * all nodes when a takeover is late or has failed. It repeats a probe until one succeeds. */
#pragma once

#include "common/protocol/ids.h"
#include "common/util/clock.h"

struct member;

struct dial_probe {
    micros due;   /* for the next attempt; or, while one is under way, for counting it as failed */
    micros pause; /* after the last failure */
};

struct dial_probes {
    node_set wanted;    /* to be probed, until that succeeds */
    node_set under_way; /* the I/O layer has yet to answer */
    node_set failed;    /* the last probe has failed, or is overdue */
    node_set proven;    /* the last probe since its link came up has succeeded */
    struct dial_probe of[MAX_NODES];
};

/* Each asks for probes, which the next review starts. */
void dial_probes_note_new_link(struct member *member, node_id peer);
void dial_probes_repeat(struct member *member, node_set nodes);

/* Those of which it has yet to hear, for better or worse. */
static inline node_set dial_probes_awaited(const struct dial_probes *probes)
{
    return probes->wanted & ~probes->failed;
}

void dial_probes_review(struct member *member);

/* `failure` is NULL, or one printable line. */
void dial_probes_note_result(struct member *member, node_id node, const char *failure);
