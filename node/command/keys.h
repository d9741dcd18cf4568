/* Redis's commands on named keys, whatever they hold. */
#pragma once

#include "node/command/call.h"

call_run keys_delete;
call_run keys_exists;
call_run keys_type;

call_plan keys_plan_rename;
call_run keys_rename;
