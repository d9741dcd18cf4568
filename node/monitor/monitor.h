/* What operators see of a node. The files of this folder read the node's modules, and change none.
 */
#pragma once

#include "node/backup/backups.h"
#include "node/client/clients.h"
#include "node/monitor/alarms.h"
#include "node/xa/xa.h"

/* Set the pointers and zero the rest. */
struct monitor {
    struct runtime *runtime;
    const struct wal *wal;
    const struct checkpoints *checkpoints;
    const struct store *store;
    struct scheduler *scheduler;
    const struct member *member;
    const struct participant *participant;
    const struct owner *owner;
    struct sinks *sinks;
    const struct xa *xa;
    struct backups *backups;
    const struct clients *clients;

    struct alarms alarms;
    char readiness_text[160];
};
