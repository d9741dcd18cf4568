/* A machine, and the node that runs on it. It implements struct node_io, with storage.c (log and
 * checkpoints), links.c (other nodes), client_port.c (clients) and sim_coordinator.c. */
#pragma once

#include "node/node.h"
#include "sim/check/metrics_check.h"
#include "sim/world/fake_webhook.h"
#include "sim/world/links.h"
#include "sim/world/lost_directory.h"
#include "sim/world/storage.h"

struct machine {
    struct process process;
    bool has_power;
    int64_t wall_offset;
    int64_t raw_offset;
    struct storage storage;
    struct lost_directory lost_directory;

    /* The ids of its latest start, and of the last one that the spare directory has, or 0. */
    uint64_t start_id;
    uint64_t spare_start;

    /* The newest epoch whose [new-coor] the node has acknowledged as being on its disk, and
     * whether it has run ever since. */
    uint64_t stored_epoch;
    bool ran_since_stored;

    uint64_t led_epoch; /* of the last coordinator that it started */

    /* The operator's flags for the next start. */
    bool accepts_data_loss;
    bool forces_takeover;

    bool has_forked; /* it runs on an old directory unawares, so its outcomes do not count */

    bool has_older_release; /* which lacks every feature */

    micros reset_period; /* of its links, or 0 */
    struct timer next_reset;

    struct timer hears_again; /* see machine_freeze */

    bool halted; /* its last process stopped itself */
    unsigned starts;
    struct client_errors client_errors; /* since the last of them */

    /* While the node runs. */
    struct node *node;
    struct links links;
    struct list client_conns;
    bool leaves;
    struct wakeup stop_signal;
    bool calls_arbiter;
    bool arbiter_answered;
    struct buffer arbiter_answer;
    struct wakeup arbiter_done;
    struct pending_post pending_posts[MAX_FAKE_SINKS];
};

static inline struct machine *machine_of(struct process *process)
{
    return CONTAINER_OF(process, struct machine, process);
}

void machine_init(struct machine *machine, struct world *world, node_id id);

/* The node is not running. */
void machine_free(struct machine *machine);

/* Starts the node, which is not running. A fault of the disk may end it again at once. */
void machine_start(struct machine *machine);

/* As SIGTERM: the node hands its ranges over, and exits. False if it is not running, or has been
 * told already. */
bool machine_leave(struct machine *machine);

/* Ends every process on the machine, and empties the disk's cache. */
void machine_cut_power(struct machine *machine);

/* Cuts the power, and puts in an empty disk. */
void machine_lose_data(struct machine *machine);

/* Pauses the node, and holds back what other machines send it until a moment after it resumes. So
 * its clients' requests reach it before any news, as after a virtual machine's move. */
void machine_freeze(struct machine *machine);
void machine_thaw(struct machine *machine);

/* Resets the machine's links to other machines now, and again after each `period`. 0 ends that. */
void machine_keep_resetting_links(struct machine *machine, micros period);

/* The arbiter's answer reaches the node after `delay`. NULL is a failure. */
void machine_arbiter_done(struct machine *machine, const struct slice *current, micros delay);
