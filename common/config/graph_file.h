/* A keyspace's graph file: lines of "child: parent parent", with keys that lack the prefix.
 * A word that starts with '#' or ';' starts a comment. A child may have several lines.
 * Lines of "guard child: ..." are left to guards.h. */
#pragma once

#include "common/config/key_graph.h"
#include "common/util/arena.h"
#include "common/util/error.h"

#define GRAPH_FILE_MAX_BYTES ((size_t)16 << 20)

/* `text` comes from text_file.h, and `name` is the file's name for errors. The graph lives in
 * `arena`. */
bool graph_file_parse(struct key_graph *graph, const char *name, struct slice text,
                      struct slice prefix, struct arena *arena, struct error *error);

/* Takes the next word off the front of `line`. False at its end, or at a comment. */
bool graph_file_next_word(struct slice *line, struct slice *word);

/* Takes "guard child:" off the front of `line`, if it starts so. */
bool graph_file_take_guard(struct slice *line, struct slice *child);
