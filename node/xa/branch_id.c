#include "node/xa/branch_id.h"

#include <assert.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/config/settings.h"

enum {
    TXN_AT = sizeof "troth-0123456789abcdef-" - 1,
    DATABASE_AT = TXN_AT + sizeof "0123456789abcdef-" - 1,
};

static_assert(DATABASE_AT + SECTION_NAME_BYTES == BRANCH_ID_BYTES, "a name fills the rest");

struct branch_id branch_id_make(uint64_t cluster, txn_id txn, const char *database)
{
    struct branch_id id;
    snprintf(id.text, sizeof id.text, "troth-%016" PRIx64 "-%016" PRIx64 "-%s", cluster, txn,
             database);
    return id;
}

bool branch_id_parse(struct slice text, uint64_t cluster, struct branch_id *id, txn_id *txn)
{
    if (!cluster || text.size <= DATABASE_AT || text.size > BRANCH_ID_BYTES)
        return false;
    *id = (struct branch_id){""};
    slice_copy_to(text, id->text);
    const char *database = id->text + DATABASE_AT;
    *txn = strtoull(id->text + TXN_AT, NULL, 16);
    return *txn && database[strspn(database, SECTION_NAME_LETTERS)] == '\0' &&
           slice_equal(text, slice_of(branch_id_make(cluster, *txn, database).text));
}
