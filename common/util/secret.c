#include "common/util/secret.h"

#include <sodium.h>

bool secret_equal(struct slice a, struct slice b)
{
    unsigned char digests[2][crypto_hash_sha256_BYTES];
    crypto_hash_sha256(digests[0], (const unsigned char *)a.data, a.size);
    crypto_hash_sha256(digests[1], (const unsigned char *)b.data, b.size);
    return sodium_memcmp(digests[0], digests[1], sizeof digests[0]) == 0;
}
