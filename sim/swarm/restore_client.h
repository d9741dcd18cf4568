/* The end of a run with backups: an operator empties the cluster and restores one of them, under
 * new faults, as often as it takes. A bystander must meanwhile see all of it or nothing, the
 * sinks must post what they owed, and a backup of the result must be the same again. */
#pragma once

#include "sim/swarm/backup_client.h"

/* The archivist has at least one cut, has checked them, and has hung up. Fails the world if it
 * must. */
void restore_client_run(struct backup_client *backup_client, const struct outbox *outbox);
