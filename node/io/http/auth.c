#include "node/io/http/auth.h"

#include <arpa/inet.h>
#include <sodium.h>

#include "common/config/address.h"
#include "common/util/memory.h"
#include "common/util/secret.h"

/* What follows the scheme's name, or NULL if the header is of another scheme. */
static const char *credentials_of(const char *authorization, const char *scheme)
{
    size_t size = strlen(scheme);
    if (strncasecmp(authorization, scheme, size) != 0 || authorization[size] != ' ')
        return NULL;
    return authorization + size + strspn(authorization + size, " ");
}

static bool has_basic_password(struct slice base64, struct slice password)
{
    char *pair = memory_alloc(base64.size + 1);
    size_t size = 0;
    bool decoded = sodium_base642bin((unsigned char *)pair, base64.size, base64.data, base64.size,
                                     " ", &size, NULL, sodium_base64_VARIANT_ORIGINAL) == 0;
    const char *colon = decoded ? memchr(pair, ':', size) : NULL;
    bool right =
        colon &&
        secret_equal(slice_skip((struct slice){pair, size}, (size_t)(colon - pair) + 1), password);
    free(pair);
    return right;
}

bool auth_has_password(const char *authorization, struct slice password)
{
    if (!authorization)
        return false;
    const char *token = credentials_of(authorization, "Bearer");
    if (token)
        return secret_equal(slice_of(token), password);
    const char *base64 = credentials_of(authorization, "Basic");
    return base64 && has_basic_password(slice_of(base64), password);
}

bool auth_knows_host(const char *host, const char *name)
{
    if (!host)
        return true;
    bool bracketed = host[0] == '[';
    struct slice bare = {host + bracketed, strcspn(host + bracketed, bracketed ? "]" : ":")};
    char text[ADDRESS_HOST_BYTES] = "";
    if (bare.size >= sizeof text)
        return false;
    slice_copy_to(bare, text);
    struct in6_addr number;
    if (bracketed)
        return inet_pton(AF_INET6, text, &number) == 1;
    return inet_pton(AF_INET, text, &number) == 1 || strcasecmp(text, "localhost") == 0 ||
           strcasecmp(text, name) == 0;
}
