/* Parses an INI file with inih, and reports an error wherever inih would silently cut or skip
 * text. */
#pragma once

#include "common/util/error.h"
#include "common/util/slice.h"

#define INI_FILE_MAX_LINE 8192

/* A [section] heading if `key` is NULL, and otherwise a key in the last one. Keys are in lower
 * case. A value has lost its comment and any quotes around it. All last only for the call. */
struct ini_entry {
    unsigned line;
    struct slice section;
    const char *key;
    struct slice value;
};

/* Called for each entry. Its error need only say what is wrong; the file and line are added to
 * it. */
typedef bool ini_file_visitor(void *context, const struct ini_entry *entry, struct error *error);

/* `text` comes from text_file.h. Stops at the first error. Not thread-safe. */
bool ini_file_parse(const char *name, struct slice text, ini_file_visitor *visit, void *context,
                    struct error *error);
