/* The type of the value that a data key holds. The numbers are sent and stored, so a new type goes
 * at the end. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum value_type {
    VALUE_STRING,
    VALUE_STREAM, /* laid out as in stream_format.h */
    VALUE_TYPES,
};

/* One bit for each type. */
typedef uint8_t value_type_set;

#define VALUE_TYPE_ALL ((value_type_set)((1U << VALUE_TYPES) - 1))

static inline bool value_type_is_in(enum value_type type, value_type_set types)
{
    return (types >> type & 1) != 0;
}

/* As TYPE and SCAN spell it. */
static inline const char *value_type_name(enum value_type type)
{
    static const char *const names[VALUE_TYPES] = {
        [VALUE_STRING] = "string",
        [VALUE_STREAM] = "stream",
    };
    return names[type];
}
