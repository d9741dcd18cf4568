#include "node/io/mariadb_version.h"

#include "common/config/units.h"

enum {
    PARTS = 3
};

/* Takes the digits off the front of `rest`, and a dot after them. */
static bool take_part(struct slice *rest, uint64_t *part)
{
    size_t size = 0;
    while (size < rest->size && rest->data[size] >= '0' && rest->data[size] <= '9')
        size++;
    struct slice digits = {rest->data, size};
    *rest = slice_skip(*rest, size);
    *rest = slice_skip(*rest, slice_starts_with(*rest, SLICE(".")));
    return units_number(digits, part);
}

bool mariadb_version_check(struct slice version, struct error *error)
{
    uint64_t parts[PARTS];
    struct slice rest = version;
    for (size_t i = 0; i < PARTS; i++) {
        if (!take_part(&rest, &parts[i]))
            return error_set(error, "the server's version, %s, is not of the form 10.11.6",
                             slice_quote(version).text);
    }

    /* An administrator can set a version that does not name the product. MySQL had none from 10 on
     * while it had the fault. */
    bool is_mariadb = slice_contains(version, SLICE("MariaDB")) || parts[0] >= 10;
    const uint64_t *oldest =
        is_mariadb ? (const uint64_t[]){10, 5, 2} : (const uint64_t[]){5, 7, 7};
    size_t i = 0;
    while (i < PARTS - 1 && parts[i] == oldest[i])
        i++;
    return parts[i] >= oldest[i] ||
           error_set(error,
                     "the server has version %s, which drops a prepared branch when its connection "
                     "closes; troth needs %s or later",
                     slice_quote(version).text, is_mariadb ? "MariaDB 10.5.2" : "MySQL 5.7.7");
}
