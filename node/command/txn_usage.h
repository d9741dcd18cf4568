/* How much of a transaction's limits its commands have used. */
#pragma once

#include <stddef.h>

struct txn_usage {
    size_t commands;
    size_t bytes; /* as sent */
};
