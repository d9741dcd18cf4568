/* Older servers roll a prepared branch back when its connection closes, so a branch that troth had
 * seen prepared could be gone by the time it commits. */
#pragma once

#include "common/util/error.h"
#include "common/util/slice.h"

/* `version` is the answer to SELECT VERSION(), such as "10.11.6-MariaDB-0+deb12u1". */
bool mariadb_version_check(struct slice version, struct error *error);
