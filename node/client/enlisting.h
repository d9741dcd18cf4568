/* ENLIST: a branch of the open transaction in an outside database. */
#pragma once

#include "node/client/table.h"

command_serve enlisting_enlist;
