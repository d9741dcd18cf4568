/* A database's URL, and what a server says. Whatever passes for a branch's id is safe in SQL. */
#include <assert.h>

#include "common/config/database_url.h"
#include "node/io/mariadb_xa_race.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct slice text = {(const char *)data, size};

    struct arena arena = {0};
    struct database_url url;
    struct error error;
    if (database_url_parse(&url, text, &arena, &error))
        assert(url.database[0] && !database_url_option(&url, "password"));
    arena_free(&arena);

    struct branch_id id;
    txn_id txn;
    if (branch_id_parse(text, 7, &id, &txn))
        assert(slice_equal(slice_of(id.text), text) && !strpbrk(id.text, "'\\"));

    struct mariadb_xa_race race = {0};
    bool waits = mariadb_xa_race_begin_wait(&race, text);
    assert(mariadb_xa_race_continue_wait(&race, text) == waits);
    mariadb_xa_race_end_wait(&race);
    assert(!mariadb_xa_race_begin_wait(&race, text));
    mariadb_xa_race_free(&race);
    return 0;
}
