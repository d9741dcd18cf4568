/* The limits that users are promised. */
#pragma once

#include <stddef.h>

#define LIMIT_KEY_BYTES ((size_t)4 * 1024)
#define LIMIT_VALUE_BYTES ((size_t)16 * 1024 * 1024)

/* Bounds each of: a transaction's commands, what it reads, what it writes, and its reply. */
#define LIMIT_TXN_BYTES ((size_t)64 * 1024 * 1024)
#define LIMIT_TXN_COMMANDS ((size_t)100000)

/* A stream's entry, as it is stored; and the entries of a stream that RENAME moves. */
#define LIMIT_ENTRY_BYTES (2 * LIMIT_VALUE_BYTES)
#define LIMIT_MOVED_ENTRIES ((size_t)100000)

#define LIMIT_CONNECTIONS ((size_t)10000)
