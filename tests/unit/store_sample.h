/* A checkpoint store with known contents, for the tests that damage its file. It has a tree of
 * three levels, keys of several chunks, values that are kept apart, and outdated pages. */
#pragma once

#include "common/store/lmdb_contents.h"
#include "common/store/lmdb_store.h"
#include "common/util/buffer.h"

/* The store holds the state after some *round* of changes. */
#define STORE_SAMPLE_ROUND 2

/* Makes the store in `folder`, at STORE_SAMPLE_ROUND, and appends its file to `bytes`. */
void store_sample_create(const char *folder, struct buffer *bytes);

/* Writes the changes of `round` as a checkpoint. */
bool store_sample_write(struct lmdb_store *store, unsigned round, struct error *error);

enum store_sample_result {
    SAMPLE_WHOLE,
    SAMPLE_REFUSED,
    SAMPLE_WRONG, /* a read gave a wrong answer, or failed although the full check passed */
};

/* Reads every key, present or absent, and walks from several. It goes on after a refusal. */
enum store_sample_result store_sample_judge(struct slice bytes, unsigned round);
