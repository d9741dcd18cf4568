/* Counts of what happened in a number of runs, and their summary. */
#pragma once

#include <stdio.h>

#include "common/protocol/observer.h"

#define FAULTS(X)                                                                                  \
    X(CRASH, "a node crashed")                                                                     \
    X(CRASH_COORDINATOR, "a coordinator crashed on its own")                                       \
    X(CRASH_PAIR, "both ends of a link crashed")                                                   \
    X(CRASH_OTHERS, "all nodes but one crashed")                                                   \
    X(CRASH_IN_RECOVERY, "a crash was planned for a node's start")                                 \
    X(POWER_LOSS, "a machine lost power")                                                          \
    X(BLACKOUT, "every machine lost power")                                                        \
    X(LEAVE, "a node with copies was told to stop")                                                \
    X(LOST_DISK, "a node with copies was to start with an empty directory")                        \
    X(OLD_DIRECTORY, "or with an old copy of its directory")                                       \
    X(PAUSE, "a node was stopped, and later continued")                                            \
    X(PAUSE_COORDINATOR, "a coordinator was stopped, and later continued")                         \
    X(PAUSE_MACHINE, "a node and its coordinator were stopped together")                           \
    X(FREEZE, "a node with copies was stopped, and heard from its clients first")                  \
    X(DELAY, "one direction of a link stalled")                                                    \
    X(BREAK, "a link broke")                                                                       \
    X(CUT, "two machines lost each other, but not the others")                                     \
    X(PARTITION, "the network split in two")                                                       \
    X(ONE_WAY, "it split in one direction only")                                                   \
    X(BRIDGE, "it split, but one machine still reached both sides")                                \
    X(FAILED_DIALS, "new connections to or from some machines failed")                             \
    X(RESET_LINKS, "a machine's links were reset again and again")                                 \
    X(SLOW_DISK, "a disk stalled")                                                                 \
    X(SLOW_FLUSHES, "each of a disk's flushes was slow")                                           \
    X(HUNG_CHECKPOINTS, "a node's checkpoints hung")                                               \
    X(FAILED_CHECKPOINTS, "a node's checkpoints failed")                                           \
    X(STALL_THEN_POWER_LOSS, "a disk stalled, and its machine lost power before it went on")       \
    X(FAILED_FLUSH, "a flush failed, and lost its writes")                                         \
    X(FAILED_CALL, "a write or another call to a disk failed")                                     \
    X(FULL_DISK, "a disk filled up")                                                               \
    X(DAMAGED_LOG, "a sector was damaged in a copy of a stopped node's log")                       \
    X(ARBITER_OUTAGE, "nobody could reach the arbiter")                                            \
    X(ARBITER_PARTITION, "some nodes could not reach it")                                          \
    X(HUNG_ARBITER_CALLS, "some nodes' calls to it did not return")                                \
    X(LOST_ANSWER, "the answer to the next swap was to be lost")                                   \
    X(LATE_SWAP, "the next swap was to arrive after its sender gave up")                           \
    X(DATABASE_OUTAGE, "some nodes, or all, could not reach a database")                           \
    X(BROKEN_XA_REQUEST, "a request to a database was to break off")                               \
    X(LATE_XA_REQUEST, "a request to a database was to take effect too late")                      \
    X(LAGGING_STANDBY, "a database's standby fell behind, and caught up or was promoted")          \
    X(POOLER_ON_STANDBY, "a pooler sent some statements to a database's standby")                  \
    X(COPIED_BRANCHES, "a copy of the cluster prepared branches in its database")                  \
    X(ROLLBACK_BY_HAND, "someone else rolled back a prepared branch")                              \
    X(CLOCK_JUMP, "a clock jumped, by up to days")

#define EVENTS(X)                                                                                  \
    X(COMMITTED, "a transaction committed")                                                        \
    X(FAILED, "a transaction ended in a failed CHECK or command")                                  \
    X(REFUSED, "a transaction was refused or rolled back")                                         \
    X(UNSURE, "a client could not tell whether its writes had committed")                          \
    X(RESENT, "a client sent a ONCE token again")                                                  \
    X(TOKEN_EXPIRED, "a token was used again after its life")                                      \
    X(LONG_TXN_RETRIED, "the long transaction of a starvation check had to try again")             \
    X(BRANCHED, "a transaction with branches committed")                                           \
    X(COMMIT_TAKEN_BACK, "a standby's promotion made a committed branch prepared again")           \
    X(BACKUP, "a backup was read to its end")                                                      \
    X(RESTORE_CUT_OFF, "a restore was cut off, and run again")                                     \
    X(POSTED_AFTER_RESTORE, "a sink posted an entry that a backup had brought back")               \
    X(RESTORED, "a backup was restored")                                                           \
    X(EPOCH, "a coordinator was started")                                                          \
    X(CHECKPOINT, "a checkpoint was completed")                                                    \
    X(FAULT_IN_SENDING, "a fault struck just as a message had left")                               \
    X(FAULT_IN_TAKEOVER, "a fault was aimed at a step of a takeover")                              \
    X(FAULT_IN_CATCH_UP, "a fault was aimed at a step of a catch-up")                              \
    X(LAST_COPY_PUT_BACK, "a lost directory was needed, and an operator put it back")              \
    X(OLD_COPY_FIRST, "an old copy of a directory returned first after a total outage")            \
    X(READ_AT_DEPOSED, "a node answered a read that was sent to it after it was dropped")          \
    X(SERVED_ALONE, "one node served its keys after all had lost power")                           \
    X(DEATH_IN_FLUSH, "a node died in the middle of a flush")                                      \
    X(DEATH_IN_CHECKPOINT, "a node died in the middle of a checkpoint")                            \
    X(LOST_SECTOR, "an unflushed sector was lost")                                                 \
    X(TORN_SECTOR, "an unflushed sector was torn")                                                 \
    X(TORN_TAIL, "a restart cut a torn tail off the log")                                          \
    X(DAMAGE_REFUSED, "a damaged log was refused")                                                 \
    X(SURVIVORS_WENT_ON, "the survivors committed while some nodes stayed dead")                   \
    X(SURVIVORS_WAITED, "no survivor was entitled to go on")

#define FAULT_ENUM(name, text) FAULT_##name,
enum fault {
    FAULTS(FAULT_ENUM) FAULT_COUNT
};

#define EVENT_ENUM(name, text) EVENT_##name,
enum event {
    EVENTS(EVENT_ENUM) EVENT_COUNT
};

struct counters {
    uint64_t faults[FAULT_COUNT];
    uint64_t events[EVENT_COUNT];
    uint64_t probes[PROBE_COUNT];
};

void counters_add(struct counters *total, const struct counters *part);

/* One line for each count: the number, the name and the meaning. */
void counters_print(const struct counters *counters, FILE *out);

struct counters_name {
    char text[32];
};

/* "crash-coordinator", "ok-waited" */
struct counters_name counters_fault_name(enum fault fault);
struct counters_name counters_probe_name(enum probe probe);
