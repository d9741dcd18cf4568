/* A TCP connection on a loop. A write goes straight to the socket, and only what the socket does
 * not take is copied. No function here calls an event; each event comes within a turn. */
#pragma once

#include "common/config/address.h"
#include "common/net/loop.h"
#include "common/util/buffer.h"

struct stream;

struct stream_events {
    /* For a stream that dials: it may now be read and written. */
    void (*connected)(struct stream *stream);

    /* The bytes last only for the call. */
    void (*receive)(struct stream *stream, struct slice bytes);

    /* The other end will send no more. */
    void (*ended)(struct stream *stream);

    /* What had to wait for the socket has gone out. May be NULL. */
    void (*drained)(struct stream *stream);

    /* The last event, after which the stream may be freed. `error` is libuv's, or 0. */
    void (*closed)(struct stream *stream, int error);
};

/* Lives inside its owner, which finds itself with CONTAINER_OF. */
struct stream {
    uv_tcp_t tcp;
    const struct stream_events *events;
    struct stream_dial *dial;
    uv_write_t write;
    struct buffer writing; /* held by `write` */
    struct buffer waiting;
    bool ended;
    int error;
};

/* Blocks while it looks the name up. Close `listener` with uv_close, whatever the result. */
bool stream_listen(uv_tcp_t *listener, struct loop *loop, const struct address *address,
                   uv_connection_cb on_connection, struct problem *problem);

/* Both open a stream that is not yet reading. A failure shows as `closed`. */
void stream_accept(struct stream *stream, uv_stream_t *listener,
                   const struct stream_events *events);
void stream_dial(struct stream *stream, struct loop *loop, const struct address *address,
                 const struct stream_events *events);

/* Whether a dial still waits for its host's name, which the resolver bounds by itself. */
bool stream_is_looking_up(const struct stream *stream);

void stream_set_reading(struct stream *stream, bool reading);

/* Does nothing once the stream is closing. */
void stream_write(struct stream *stream, struct slice bytes);

/* The bytes that the socket has not yet taken. */
size_t stream_unsent(const struct stream *stream);

/* Tells the other end that nothing more will come. Nothing may be unsent. */
void stream_end(struct stream *stream);

/* Drops whatever is unsent. Only `closed` follows. It may be called again until then. */
void stream_close(struct stream *stream);
bool stream_is_closing(const struct stream *stream);

/* The number of the other end's host, or "?". */
struct address_name stream_remote_host(const struct stream *stream);
