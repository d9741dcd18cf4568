/* A database's URL, a list of branches, and what a server says. Whatever passes for a branch's id
 * is safe in SQL. */
#include <assert.h>

#include "common/config/database_url.h"
#include "common/protocol/branch_list.h"
#include "node/io/mariadb_version.h"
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
    if (branch_id_parse(text, &id))
        assert(slice_equal(slice_of(id.text), text) && !strpbrk(id.text, "'\\"));

    struct slice rest = text;
    for (struct branch_item item, again; branch_list_next(&rest, &item);) {
        struct buffer list = {0};
        branch_list_add(&list, item);
        struct slice written = buffer_slice(&list);
        assert(branch_list_next(&written, &again) && written.size == 0);
        assert(slice_equal(again.database, item.database) && again.issuer == item.issuer &&
               again.xid == item.xid);
        buffer_free(&list);
    }

    if (!mariadb_version_check(text, &error))
        assert(!strpbrk(error.text, "\r\n"));

    struct mariadb_xa_race race = {0};
    bool waits = mariadb_xa_race_begin_wait(&race, text);
    assert(mariadb_xa_race_continue_wait(&race, text) == waits);
    mariadb_xa_race_end_wait(&race);
    assert(!mariadb_xa_race_begin_wait(&race, text));
    mariadb_xa_race_free(&race);
    return 0;
}
