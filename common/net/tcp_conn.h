/* A TCP connection on a loop. A write goes straight to the socket, and only what the socket does
 * not take is copied. No function here calls an event; each event comes within a turn. */
#pragma once

#include "common/config/address.h"
#include "common/net/loop.h"
#include "common/util/buffer.h"

struct tcp_conn;

struct tcp_conn_events {
    /* For a connection that dials: it may now be read and written. */
    void (*connected)(struct tcp_conn *conn);

    /* The bytes last only for the call. */
    void (*receive)(struct tcp_conn *conn, struct slice bytes);

    /* The other end will send no more. */
    void (*ended)(struct tcp_conn *conn);

    /* What had to wait for the socket has gone out. May be NULL. */
    void (*drained)(struct tcp_conn *conn);

    /* The last event, after which the connection may be freed. `error` is libuv's, or 0. */
    void (*closed)(struct tcp_conn *conn, int error);
};

/* Lives inside its owner, which finds itself with CONTAINER_OF. */
struct tcp_conn {
    uv_tcp_t tcp;
    const struct tcp_conn_events *events;
    uv_connect_t connect;
    uv_write_t write;
    struct buffer writing; /* held by `write` */
    struct buffer waiting;
    bool ended;
    int error;
};

/* `number` is an IP address. Close `listener` with uv_close, whatever the result. */
bool tcp_conn_listen(uv_tcp_t *listener, struct loop *loop, const struct address *number,
                     uv_connection_cb on_connection, struct error *error);

/* Both open a connection that is not yet reading. A failure shows as `closed`. */
void tcp_conn_accept(struct tcp_conn *conn, uv_stream_t *listener,
                     const struct tcp_conn_events *events);
void tcp_conn_open(struct tcp_conn *conn, struct loop *loop, const struct tcp_conn_events *events);

/* Connects to an IP address. Call it at most once after tcp_conn_open. */
void tcp_conn_dial(struct tcp_conn *conn, const struct address *number);

void tcp_conn_set_reading(struct tcp_conn *conn, bool reading);

/* Does nothing once the connection is closing. */
void tcp_conn_write(struct tcp_conn *conn, struct slice bytes);

/* The bytes that the socket has not yet taken. */
size_t tcp_conn_unsent(const struct tcp_conn *conn);

/* Tells the other end that nothing more will come. Nothing may be unsent. */
void tcp_conn_end(struct tcp_conn *conn);

/* Drops whatever is unsent. Only `closed` follows. It may be called again until then. */
void tcp_conn_close(struct tcp_conn *conn);
bool tcp_conn_is_closing(const struct tcp_conn *conn);

/* The other end's IP address, or "?". */
struct address_name tcp_conn_remote_host(const struct tcp_conn *conn);
