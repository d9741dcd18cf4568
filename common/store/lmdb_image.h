/* The checkpoint store's file, mapped for reading without LMDB. Nothing on the disk changes. */
#pragma once

#include "common/store/lmdb_contents.h"

/* Beside the data file: a length that it has reached, as 8 little-endian bytes. The data file never
 * shrinks, so a shorter one was truncated. A stale, empty or missing note is harmless. */
#define LMDB_LENGTH_FILE "length"

struct lmdb_image {
    const char *folder;
    struct slice bytes; /* empty if no store has been made, and then `contents` is not set */
    struct lmdb_contents contents;
};

/* `folder` must outlive the image. Call lmdb_image_close whatever the result. */
bool lmdb_image_open(struct lmdb_image *image, const char *folder, struct error *error);
void lmdb_image_close(struct lmdb_image *image);

/* Checks all that lmdb_contents_open leaves out. In the plain version that is only the structure.
 */
int lmdb_image_check(const struct lmdb_contents *contents);
