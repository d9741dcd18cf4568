/* How a core shows its workings, and how the simulator breaks it on purpose. */
#pragma once

#include "common/protocol/ids.h"

/* Rare branches, counted by the simulator to show that its faults reach them. */
#define PROBES(X)                                                                                  \
    X(CASCADE, "a descendant was rolled back with its father")                                     \
    X(RERUN, "an owner ran a transaction again, unseen")                                           \
    X(DEFERRED_ACCESS, "a transaction deferred its access to a hot key")                           \
    X(FLUSH_FORCED, "a deferred record was flushed without waiting for a batch")                   \
    X(OK_WAITED, "an OK waited at the coordinator for its Before")                                 \
    X(OK_AFTER_ABORT, "an OK came for an aborted transaction")                                     \
    X(WOUND_AFTER_COMMIT, "a wound or kill came for a committed transaction")                      \
    X(WOUND_ON_DOWN, "a transaction in In-Out was wounded")                                        \
    X(LATE_VISIT, "a visit came for a transaction that had ended")                                 \
    X(ORPHAN, "a participant held a transaction that its owner had ended")                         \
    X(OLD_EPOCH, "a message of an older epoch was refused")                                        \
    X(LAST_COMMIT_KEPT, "a takeover kept a commit that was not known to be stable")                \
    X(LAST_COMMIT_DROPPED, "a takeover dropped a partly broadcast commit")                         \
    X(COMMIT_RETAINED, "a Commit entry stayed for a participant that was down")                    \
    X(IN_DOUBT_RECOVERED, "a restart found a transaction in doubt")                                \
    X(OK_RECOVERED, "a restart found an entry of the OK set, and wounded it")                      \
    X(KILL_RECOVERED, "a restart found an entry of the Kill set, and sent it again")               \
    X(FEATURE_TURNED_ON, "a view turned a feature on after an upgrade")                            \
    X(IN_DOUBT_READ, "a visit waited for a key in doubt")                                          \
    X(SWAP_LOST, "another node won the epoch")                                                     \
    X(SWAP_READ_BACK, "a swap whose answer was lost had won")                                      \
    X(LEFT_OUT, "a running node found itself outside the view")                                    \
    X(SICK_MEMBER_DROPPED, "a node proposed a view without a member that held it up")              \
    X(PROBATION, "a dropped node had to stay well for a pause")                                    \
    X(DIAL_FAILED, "a node could not dial a peer that it could reach")                             \
    X(OUTNUMBERED, "the smaller side of a split let the larger go first")                          \
    X(COMMIT_CITED, "a Commit entry stayed for a transaction that waited long")                    \
    X(EPOCH_INFERRED, "a peer's message showed that batch 0 was stable")                           \
    X(FAILOVER_RERUN, "a transaction waited for a failover, and ran again")                        \
    X(FORWARD_REFUSED, "a copy refused a part of another epoch")                                   \
    X(READ_ROUND_REFUSED, "a home did not confirm a reader's epoch")                               \
    X(DIRECTORY_RENOUNCED, "a node rebuilt, because its directory was empty or old")               \
    X(CATCH_UP_SHORT, "a copy asked only for the keys that had changed")                           \
    X(CATCH_UP_TOO_OLD, "a source did not know what a copy had missed")                            \
    X(CATCH_UP_CHANGE, "a source passed on a change during a catch-up")                            \
    X(CATCH_UP_STOPPED, "a copy gave up a catch-up")                                               \
    X(CATCH_UP_OUTLASTED_VIEW, "a catch-up had pages left when the view changed")                  \
    X(CUT_OFF, "a node gave up waiting for decisions")                                             \
    X(OUTCOME_UNKNOWN, "a client was told UNKNOWN")                                                \
    X(BRANCH_UNCONFIRMED, "a database did not confirm that a branch was prepared")                 \
    X(BRANCH_OVERDUE, "COMMIT answered OK before a branch was committed")                          \
    X(BRANCH_INHERITED, "a node committed a branch of another's transaction")                      \
    X(BRANCH_UNVERIFIED, "a branch was gone, but a promotion could still bring it back")           \
    X(BRANCH_LOST, "a node found that someone else had rolled back a branch to commit")            \
    X(BRANCH_OF_COPY, "a node left alone a branch that a copy of the cluster began")               \
    X(BRANCH_ABANDONED, "a node killed the transaction of a branch that was left behind")          \
    X(CHECKPOINT_UNDECIDED, "a checkpoint carried undecided transactions")                         \
    X(TOKEN_DELETED, "a checkpoint deleted an expired token")                                      \
    X(LATE_READ, "a read came after a younger write")                                              \
    X(LATE_WRITE, "a write came after a younger read")                                             \
    X(BELOW_MIN_TIMESTAMP, "a timestamp was older than a node still accepts")                      \
    X(OBSOLETE_WRITE, "a write went in below a younger one")                                       \
    X(TIMESTAMP_WAIT_EXPIRED, "a wait for an older timestamp was given up")                        \
    X(SNAPSHOT_HELD_BACK, "a snapshot went back to before an open writer")                         \
    X(ENTRIES_AWAITED, "a reader waited for a stream's undecided entries")                         \
    X(STREAM_WAIT_OVERTAKEN, "an entry came between a blocked reader's try and its [stream-wait]") \
    X(STREAM_WAIT_LOST, "a blocked reader lost the node of its stream")                            \
    X(POSTED_AFTER_TRIM, "a sink posted an entry that its stream no longer had")                   \
    X(STREAM_LOG_DELETED, "a transaction ordered the deletion of an empty stream log")             \
    X(CUT_GIVEN_UP, "a node stopped holding for a backup, because its view changed")               \
    X(BACKUP_BROKEN, "a backup failed after its cut")                                              \
    X(LOCK_WOUND, "an older transaction wounded a lock holder")                                    \
    X(LOCK_DEATH, "a transaction died rather than wait for a lock")                                \
    X(DEADLOCK_ABORT, "a deadlock was resolved by an abort")                                       \
    X(DEADLOCK_PARTIAL, "a deadlock was resolved by a partial rollback")                           \
    X(DEADLOCK_ACROSS, "the coordinator confirmed a deadlock")                                     \
    X(DEADLOCK_UNCONFIRMED, "a cycle was gone when the coordinator looked again")                  \
    X(READ_UNFLUSHED, "a part that only read had a one-phase father that was not flushed")         \
    X(LOG_WAITED, "a participant's record waited for a father that had unlocked early")            \
    X(DEADLOCK_REORDER, "a deadlock was resolved by reordering a queue")

/* Deliberate bugs. Production builds do not contain them. */
#define MUTANTS(X)                                                                                 \
    X(REPLY_BEFORE_STABLE, "reply-before-stable")                                                  \
    X(OK_BEFORE_FLUSH, "ok-before-flush")                                                          \
    X(ACK_BEFORE_FLUSH, "ack-before-flush")                                                        \
    X(IGNORE_BEFORE, "ignore-before")                                                              \
    X(DEFERRED_READS_EARLY, "convoy-reads-early")                                                  \
    X(NO_CASCADE, "no-cascade")                                                                    \
    X(NO_WOUND_ON_DOWN, "no-wound-on-down")                                                        \
    X(ACCEPT_OLD_EPOCH, "accept-old-epoch")                                                        \
    X(IGNORE_PITFALLS, "ignore-pitfalls")                                                          \
    X(IGNORE_READ_TIMESTAMPS, "ignore-read-stamps")                                                \
    X(READ_NEWEST, "read-newest")                                                                  \
    X(SNAPSHOT_AT_BEGIN, "snapshot-at-begin")                                                      \
    X(DIRTY_READ, "dirty-read")                                                                    \
    X(FORGET_DOWN_PARTICIPANT, "forget-down-participant")                                          \
    X(JOINER_PROPOSES, "joiner-proposes")                                                          \
    X(ABORT_KEEPS_ENTRIES, "abort-keeps-entries")                                                  \
    X(SINK_GIVES_UP, "sink-gives-up")                                                              \
    X(UNCONFIRMED_BRANCH, "unconfirmed-branch")                                                    \
    X(GIVE_UP_ON_BRANCH, "give-up-on-branch")                                                      \
    X(DONE_WITHOUT_VERDICT, "done-without-verdict")                                                \
    X(TRUST_STANDBY, "trust-standby")                                                              \
    X(IGNORE_LOST_BRANCH, "ignore-lost-branch")                                                    \
    X(SWEEP_BRANCH_OF_COPY, "sweep-branch-of-copy")                                                \
    X(SWEEP_LIVE_BRANCH, "sweep-live-branch")                                                      \
    X(CHECKPOINT_DROPS_UNDECIDED, "checkpoint-drops-undecided")                                    \
    X(TOKENS_TRUST_WALL, "tokens-trust-wall")                                                      \
    X(FORGET_RUN_TIME, "forget-run-time")                                                          \
    X(REPLAY_AGES_TOKENS, "replay-ages-tokens")                                                    \
    X(CUT_WITHOUT_MARKER, "cut-without-marker")                                                    \
    X(SERVE_HALF_RESTORED, "serve-half-restored")                                                  \
    X(FLUSH_REPORTS_TOO_MUCH, "flush-reports-too-much")                                            \
    X(LOST_END_IS_TORN, "lost-end-is-torn")                                                        \
    X(RESTART_AFRESH, "restart-afresh")                                                            \
    X(LOG_BEFORE_FATHER, "log-before-father")                                                      \
    X(UNFLUSHED_FATHER, "unflushed-father")                                                        \
    X(FEATURE_TOO_EARLY, "feature-too-early")                                                      \
    X(KEEP_SLOW_MEMBER, "keep-slow-member")                                                        \
    X(NO_PROBATION, "no-probation")                                                                \
    X(IGNORE_FAILED_DIALS, "ignore-failed-dials")                                                  \
    X(SMALLER_SIDE_HURRIES, "smaller-side-hurries")                                                \
    X(ACCEPT_OLD_DIRECTORY, "accept-old-directory")                                                \
    X(SKIP_READ_ROUND, "skip-read-round")                                                          \
    X(PROMOTE_BEHIND_COPY, "promote-behind-copy")                                                  \
    X(VOTE_BEFORE_FLUSH, "vote-before-flush")                                                      \
    X(CATCH_UP_MISSES_CHANGES, "catch-up-misses-changes")                                          \
    X(TRUST_NEW_DIRECTORY, "trust-new-directory")                                                  \
    X(NO_READ_LOCKS, "no-read-locks")

#define PROBE_ENUM(name, text) PROBE_##name,
enum probe {
    PROBES(PROBE_ENUM) PROBE_COUNT
};

#define MUTANT_ENUM(name, text) MUTANT_##name,
enum mutant {
    MUTANT_NONE,
    MUTANTS(MUTANT_ENUM) MUTANT_COUNT
};

/* Any function may be NULL, and none may call back into the core. */
struct observer {
    void *context;

    /* One line for an operator. */
    void (*notice)(void *context, const char *line);

    /* A remark on what the core is doing with the event in hand. */
    void (*trace)(void *context, const char *remark);

    void (*probe)(void *context, enum probe probe);

    /* A node committed or rolled back writes of `txn`. Replaying the log repeats these. */
    void (*outcome)(void *context, txn_id txn, bool committed);

    /* No client has asked for `txn`, so its owner's statistics leave it out. */
    void (*uncounted)(void *context, txn_id txn);

    enum mutant mutant;
};

#ifdef TROTH_MUTANTS
#define MUTATED(observer, name) ((observer)->mutant == MUTANT_##name)
#else
#define MUTATED(observer, name) ((void)(observer), false)
#endif

__attribute__((format(printf, 2, 3))) void observer_notice(const struct observer *observer,
                                                           const char *format, ...);
__attribute__((format(printf, 2, 3))) void observer_trace(const struct observer *observer,
                                                          const char *format, ...);

/* Works out its arguments only if someone is listening. */
#define TRACE(observer, ...) ((observer)->trace ? observer_trace(observer, __VA_ARGS__) : (void)0)

static inline void observer_probe(const struct observer *observer, enum probe probe)
{
    if (observer->probe)
        observer->probe(observer->context, probe);
}

static inline void observer_uncounted(const struct observer *observer, txn_id txn)
{
    if (observer->uncounted)
        observer->uncounted(observer->context, txn);
}

static inline void observer_outcome(const struct observer *observer, txn_id txn, bool committed)
{
    if (observer->outcome)
        observer->outcome(observer->context, txn, committed);
}
