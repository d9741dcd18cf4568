/* Why a node that is running may be unfit to be a member. See node/member/health.h. */
#pragma once

/* These numbers are sent, so a new one goes at the end. The names are those of INFO and metrics. */
#define SICKNESS_NAMES(X)                                                                          \
    X(NONE, "none")                                                                                \
    X(SLOW_LOG, "slow_log")                                                                        \
    X(SLOW_CHECKPOINT, "slow_checkpoint")                                                          \
    X(LAGGING, "lagging")                                                                          \
    X(SLOW_ARBITER, "slow_arbiter")                                                                \
    X(PROBATION, "probation")                                                                      \
    X(CANNOT_BE_DIALLED, "cannot_be_dialled")                                                      \
    X(SLOWER_THAN_PEERS, "slower_than_peers")

#define SICKNESS_ENUM(name, text) SICKNESS_##name,
enum sickness_cause {
    SICKNESS_NAMES(SICKNESS_ENUM) SICKNESSES
};

static inline const char *sickness_name(enum sickness_cause sickness)
{
#define SICKNESS_NAME(name, text) text,
    static const char *const names[] = {SICKNESS_NAMES(SICKNESS_NAME)};
    return names[sickness];
}
