#include "common/config/cluster_key.h"

#include <sodium.h>

#include "common/config/text_file.h"

enum {
    KEY_DIGITS = 2 * sizeof(struct cluster_key),
    MAX_FILE_BYTES = 4096,
};

bool cluster_key_load(struct cluster_key *key, const char *path, struct error *error)
{
    struct buffer text = {0};
    bool ok = text_file_read(path, MAX_FILE_BYTES, &text, error);
    struct slice digits = text_file_trim(buffer_slice(&text));
    if (ok &&
        (digits.size != KEY_DIGITS || sodium_hex2bin(key->bytes, sizeof key->bytes, digits.data,
                                                     digits.size, NULL, NULL, NULL) != 0))
        ok = error_set(error, "%s: a cluster key is exactly %d hexadecimal digits", path,
                       KEY_DIGITS);
    buffer_free(&text);
    return ok;
}
