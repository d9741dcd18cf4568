/* Access checks for every HTTP page but the health checks. A header that was not sent is NULL. */
#pragma once

#include "common/util/slice.h"

/* Whether an Authorization header has the password: as Basic with any user name, or as Bearer. The
 * time that it takes says nothing of the password. */
bool auth_has_password(const char *authorization, struct slice password);

/* Whether a Host header is an IP address, "localhost" or `name`, which is in lower case.
 *
 * This prevents DNS rebinding: a hostile site can make its own name resolve to 127.0.0.1, and the
 * browser then lets it read this port. Such a request has the site's name as its Host. A request
 * with no Host is not from a browser, and is allowed. */
bool auth_knows_host(const char *host, const char *name);
