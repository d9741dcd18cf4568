/* A simulated process: an event loop that can be stopped, continued and killed, even in the middle
 * of a turn. Nodes and coordinators are the two kinds. */
#pragma once

#include "common/protocol/observer.h"
#include "common/util/list.h"
#include "sim/world/timer.h"

struct process;
struct world;

/* From the mildest to the worst. */
enum death {
    DEATH_NONE,
    DEATH_EXIT,  /* all that it sent arrives, and then its connections end */
    DEATH_CRASH, /* the last of what it sent may be lost */
    DEATH_POWER, /* and nobody is told */
};

struct process_kind {
    void (*begin_turn)(struct process *process);

    /* Returns the world's time at which the next turn is due. */
    micros (*end_turn)(struct process *process);

    /* Releases what the process held. Its sockets and wakeups are gone already. */
    void (*on_death)(struct process *process, enum death death);
};

/* Something that a process handles in its first turn after a given time. Zeroed, it is idle. */
struct wakeup {
    struct timer timer;
    struct list_link link;
    struct process *process;
    void (*handle)(struct wakeup *wakeup);
};

struct process_name {
    char text[24];
};

struct process {
    struct world *world;
    const struct process_kind *kind;
    struct process_name name;
    node_id machine;
    uint64_t epoch; /* of a coordinator; 0 for a node */
    micros clock_offset;

    bool running;
    bool paused;
    bool in_turn;
    bool polls_late;     /* its next turn runs its timers before it looks at any input */
    enum death dying;    /* it was killed in this turn, whose further effects are void */
    unsigned idle_turns; /* consecutive turns with no input that asked for another at once */

    struct list_link link; /* among the running */
    struct timer turn;
    struct list waiting; /* wakeups whose time has not come */
    struct list ready;
    struct list sockets;
};

/* `world`, `kind`, `name`, `machine` and `epoch` are set. The first turn follows by itself. */
void process_start(struct process *process);

/* Has the process handle `wakeup` at `due` or, if it is busy or paused, as soon after as it can. */
void process_post(struct process *process, struct wakeup *wakeup, micros due,
                  void (*handle)(struct wakeup *wakeup));
void process_cancel(struct wakeup *wakeup);

/* What its own steady clock reads, and when by the world's clock it will read `reading`. */
micros process_clock(const struct process *process);
micros process_world_time(const struct process *process, micros reading);

/* Whether what it does still has any effect. */
static inline bool process_is_alive(const struct process *process)
{
    return process->running && !process->dying;
}

/* These may be called at any time. Paused in mid-turn, a process sends the rest when it resumes. */
void process_kill(struct process *process, enum death death);
void process_pause(struct process *process);
void process_resume(struct process *process);

/* Feeds the trace, the probe counts and the one-outcome checker. */
struct observer process_observer(struct process *process);
