#include "node/xa/branch_id.h"

#include <assert.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/config/settings.h"

enum {
    ISSUER_AT = sizeof "troth-" - 1,
    TXN_AT = ISSUER_AT + sizeof "0123456789abcdef-" - 1,
    DATABASE_AT = TXN_AT + sizeof "0123456789abcdef-" - 1,
};

static_assert(DATABASE_AT + SECTION_NAME_BYTES == BRANCH_ID_BYTES, "a name fills the rest");

struct branch_id branch_id_make(uint64_t issuer, txn_id txn, const char *database)
{
    struct branch_id id = {.issuer = issuer, .txn = txn};
    snprintf(id.text, sizeof id.text, "troth-%016" PRIx64 "-%016" PRIx64 "-%s", issuer, txn,
             database);
    return id;
}

bool branch_id_parse(struct slice text, struct branch_id *id)
{
    if (text.size <= DATABASE_AT || text.size > BRANCH_ID_BYTES)
        return false;
    *id = (struct branch_id){0};
    slice_copy_to(text, id->text);
    const char *database = id->text + DATABASE_AT;
    id->issuer = strtoull(id->text + ISSUER_AT, NULL, 16);
    id->txn = strtoull(id->text + TXN_AT, NULL, 16);
    return id->issuer && id->txn && database[strspn(database, SECTION_NAME_LETTERS)] == '\0' &&
           slice_equal(text, slice_of(branch_id_make(id->issuer, id->txn, database).text));
}
