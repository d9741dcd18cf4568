/* Reads clients' requests: RESP arrays of strings, and inline commands.
 * A request may arrive in pieces, and no byte is parsed twice. Memory grows only with the bytes
 * that have arrived, never with a length that the client announces. */
#pragma once

#include "node/resp/arguments.h"
#include "node/resp/reply.h"

#define REQUEST_INLINE_BYTES ((size_t)64 * 1024)

enum request_status {
    REQUEST_PARTIAL, /* more input is needed */
    REQUEST_READY,
    REQUEST_REFUSED, /* it breaks a limit; the rest of it is dropped as it comes */
    REQUEST_BROKEN,  /* nothing after it can be understood */
};

struct request_rules {
    bool authenticated; /* if not, a request may be only as large as AUTH or HELLO needs */

    /* Is the argument at `index` of the command `name` bound by the limit on keys? */
    bool (*is_key)(struct slice name, size_t index);
};

/* The parser's state for one connection. A zeroed one is ready for use; release it with
 * request_free. */
struct resp_request {
    /* Valid after REQUEST_READY. The arguments point into the input or into this struct, so they
     * last until the input changes or the next call. There may be none, as for an empty line. */
    struct arguments arguments;
    size_t size; /* as sent */

    /* The rest is private. */
    size_t scanned;     /* bytes of the input that have been understood */
    size_t missing;     /* strings of the array that are yet to end */
    bool in_string;     /* the header of the next string has been read */
    size_t string_size; /* the size of that string, less any bytes already dropped */
    bool dropping;
    struct slice *items;
    uint32_t *offsets; /* where the items start, since the input may move */
    size_t count;
    size_t capacity;
    struct buffer unquoted;
};

/* Consumes at most one request from the front of `input`. Whatever it leaves there must be passed
 * again, followed by any newer bytes. For a refused or broken request it appends an error to
 * `errors`. */
enum request_status request_parse(struct resp_request *request, struct slice *input,
                                  struct request_rules rules, struct reply *errors);

void request_free(struct resp_request *request);
