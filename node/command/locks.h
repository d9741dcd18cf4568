/* LOCKS: the holders and waiters of every node. It takes no lock, and so never waits for one. */
#pragma once

#include "node/command/call.h"

call_plan locks_plan;
call_run locks_run;
