/* Who may see more than the health checks. Headers that were not sent are NULL. */
#pragma once

#include "common/util/slice.h"

/* Whether an Authorization header has the password: as Basic with any user name, or as Bearer. The
 * time that it takes says nothing of the password. */
bool auth_has_password(const char *authorization, struct slice password);

/* Whether a Host header is an IP number, "localhost" or `name`, which is in lower case.
 *
 * Any web page can have its own host's name resolve to 127.0.0.1, and the browser then lets it read
 * that port. The name in the header gives this away. A client that sends none is no browser. */
bool auth_knows_host(const char *host, const char *name);
