/* A program that links newer_fields.c writes as a later release might: every unit and every struct,
 * at any depth, ends with fields that this release does not know. */
#pragma once

#include <stdbool.h>

/* One of the added fields, so that a test can find them. */
#define NEWER_FIELDS_MARK "from a newer troth"

/* True at the start. While it is false, the program reads and writes as this release does. */
extern bool newer_fields_active;
