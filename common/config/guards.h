/* The guards of a graph keyspace (Kedem and Silberschatz; definition 2-7 of the pitfall paper).
 *
 * Explicit guards are lines of the graph file: "guard child: a b c / a b" is the pair <A, B> with
 * A = {a, b, c} and B = {a, b}. Without the slash, B is all of A. */
#pragma once

#include "common/config/settings.h"
#include "common/util/arena.h"
#include "common/util/error.h"

/* The most explicit guards of one vertex. Checking the paper's third condition compares every
 * pair. */
#define GUARDS_MAX_EXPLICIT 64

/* Gives guards to the vertices of the keyspace's graph, which graph_file_parse has made from
 * `text`, and validates them. They live in `arena`. */
bool guards_make(struct keyspace *keyspace, struct slice text, struct arena *arena,
                 struct error *error);
