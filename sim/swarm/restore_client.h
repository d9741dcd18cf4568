/* The end of a run with backups: an operator empties the cluster and restores one of them, under
 * new faults, as often as it takes. Another client must meanwhile see all of it or nothing, the
 * sinks must post their backlog, and a backup of the result must be the same again. */
#pragma once

#include "sim/swarm/backup_client.h"

/* `backup_client` has at least one backup, has checked them all, and has hung up. Fails the run if
 * the restore is wrong. */
void restore_client_run(struct backup_client *backup_client, const struct outbox *outbox);
