/* The life of a coordinator process: dial each member once, and serve until a link fails or
 * standard input closes. */
#pragma once

#include "common/net/coordinator_args.h"

/* Standard input is the pipe that brought the arguments. Logs any failure, and returns the exit
 * status. */
int io_coordinate(const struct coordinator_args *args);
