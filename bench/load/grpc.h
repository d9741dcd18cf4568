/* One gRPC call at a time, over a plain HTTP/2 connection. Any failure ends the process. */
#pragma once

#include <stdint.h>

#include "common/util/slice.h"

struct grpc;

/* Takes over the socket, which blocks. */
struct grpc *grpc_open(int socket);
void grpc_close(struct grpc *grpc);

/* Sends the request in one write. */
void grpc_call(struct grpc *grpc, const char *path, struct slice request);

/* Reads from the socket once. True if that completes the reply, which lasts until the next call. */
bool grpc_receive(struct grpc *grpc, struct slice *reply);
