#include "common/util/hash.h"

#include <sodium/crypto_shorthash.h>

_Static_assert(sizeof(struct hash_key) == crypto_shorthash_KEYBYTES, "a key is a SipHash key");

uint64_t hash_bytes(const struct hash_key *key, struct slice bytes)
{
    uint64_t hash;
    const char *data = bytes.size ? bytes.data : "";
    crypto_shorthash((unsigned char *)&hash, (const unsigned char *)data, bytes.size, key->bytes);
    return hash;
}
