#include "common/store/lmdb_scrub.h"

#include <assert.h>

/* About what an entry takes in its page, beyond its key and value. */
#define ENTRY_OVERHEAD_BYTES 20

/* MDB_NOTFOUND at the table's end. */
static int check_entries(const struct lmdb_table *table, struct lmdb_pass *pass, uint64_t limit,
                         uint64_t *checked)
{
    struct lmdb_place place;
    struct slice next = {pass->next, pass->next_size};
    int code = lmdb_table_seek(table, next.size ? next : LMDB_TABLE_START, &place);
    while (!code && *checked < limit) {
        struct slice value;
        code = lmdb_table_value(&place, &value, &pass->totals);
        if (code)
            return code;
        *checked += place.cursor.key.size + value.size + ENTRY_OVERHEAD_BYTES;
        code = lmdb_table_next(&place);
    }
    if (code || place.cursor.key.size > sizeof pass->next)
        return code ? code : DAMAGE_ENTRY;
    pass->next_size = slice_copy_to(place.cursor.key, pass->next).size;
    return 0;
}

int lmdb_scrub_step(struct lmdb_scrub *scrub, const struct lmdb_contents *contents, uint64_t limit,
                    uint64_t *bytes)
{
    assert(contents->version == LMDB_STORE_VERSION && limit > 0);
    struct lmdb_checker checker = {0};
    uint64_t checked = 0;
    int code = 0;
    for (; scrub->table < LMDB_TABLES; scrub->table++) {
        struct lmdb_pass *pass = &scrub->passes[scrub->table];
        struct lmdb_table table = lmdb_contents_table(contents, scrub->table);
        table.checker = &checker;
        code = check_entries(&table, pass, limit, &checked);
        if (code != MDB_NOTFOUND)
            break;
        const struct lmdb_totals *stored = &contents->summary.totals[scrub->table];
        if (pass->totals.entries != stored->entries || pass->totals.checksums != stored->checksums)
            return DAMAGE_TOTALS;
        code = 0;
    }
    *bytes += checked;
    return code;
}
