/* A database's URL, and what a server says. Whatever passes for a branch's id is safe in SQL. */
#include <assert.h>

#include "common/config/database_url.h"
#include "node/shell/handover.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct slice text = {(const char *)data, size};

    struct arena arena = {0};
    struct database_url url;
    struct problem problem;
    if (database_url_parse(&url, text, &arena, &problem))
        assert(url.database[0] && !database_url_option(&url, "password"));
    arena_free(&arena);

    struct branch_id id;
    txn_id txn;
    if (branch_id_parse(text, 7, &id, &txn))
        assert(slice_equal(slice_of(id.text), text) && !strpbrk(id.text, "'\\"));

    struct handover handover = {0};
    bool waits = handover_begin_wait(&handover, text);
    assert(handover_continue_wait(&handover, text) == waits);
    handover_end_wait(&handover);
    assert(!handover_begin_wait(&handover, text));
    handover_free(&handover);
    return 0;
}
