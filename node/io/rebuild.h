/* What a node does about damage in its data directory, if its cluster has copies.
 *
 * Damage may be found on any thread, or in a signal handler, and the node's memory may depend on
 * it. So the process executes its program again, which the other nodes see as a crash. The new
 * run sets the files aside (common/store/set_aside.h) and starts empty, and the core then rebuilds
 * the node (node/member/directory_trust.h). This state belongs to the process. */
#pragma once

#include "common/store/directory.h"
#include "node/node.h"

/* Call it first. If the last run found damage, this sets the files in `path` aside. `command` is
 * the command line for the next run. Both must outlive the node. */
bool rebuild_start(const char *path, char *const *command, struct error *error);

/* Does not return if `error` is damage and the cluster has copies. Safe in a signal handler. */
void rebuild_if_damaged(const struct error *error);

/* Call it once the directory is open. Returns whether files that were set aside await the end of
 * a rebuild. */
bool rebuild_watch(struct directory *directory);

/* Call it after each turn. */
void rebuild_note_copies(enum node_copies copies);

/* Logs where the files are, if a rebuild is awaited. */
void rebuild_name_files(void);

/* The node has been told to stop, so from now on damage only ends the process. */
void rebuild_stop(void);
