#include "cli/node_conn.h"

#include <assert.h>
#include <errno.h>
#include <openssl/err.h>

#include "common/net/tls_context.h"
#include "common/util/memory.h"

#define TIMED_OUT "No answer in time"

static bool explain_plain(const struct node_conn *conn, struct error *error)
{
    bool timed_out = conn->redis->err == REDIS_ERR_IO && errno == EAGAIN;
    return error_set(error, "%s", timed_out ? TIMED_OUT : conn->redis->errstr);
}

static const char *advice(const SSL *tls)
{
    long code = SSL_get_verify_result(tls);
    if (code == X509_V_ERR_HOSTNAME_MISMATCH || code == X509_V_ERR_IP_ADDRESS_MISMATCH)
        return "; its certificate must name this host";
    if (code != X509_V_OK)
        return "; see --cacert";
    switch (ERR_GET_REASON(ERR_peek_error())) {
    case SSL_R_TLSV13_ALERT_CERTIFICATE_REQUIRED:
    case SSL_R_TLSV1_ALERT_UNKNOWN_CA:
        return "; see --cert and --key";
    case SSL_R_WRONG_VERSION_NUMBER:
        return "; does this port take TLS?";
    default:
        return "";
    }
}

/* After a TLS read or write that failed: whether to try again. If not, sets the error. */
static bool is_retryable(const struct node_conn *conn, struct error *error)
{
    int code = SSL_get_error(conn->tls, 0);
    if (code == SSL_ERROR_ZERO_RETURN)
        return error_set(error, "Server closed the connection");
    if (code != SSL_ERROR_WANT_READ && code != SSL_ERROR_WANT_WRITE) {
        const char *hint = advice(conn->tls);
        return error_set(error, "TLS failed: %s%s", tls_context_failure(conn->tls), hint);
    }
    return !(conn->redis->flags & REDIS_BLOCK) || errno == EINTR ||
           error_set(error, TIMED_OUT "%s",
                     SSL_is_init_finished(conn->tls) ? "" : "; does this port take TLS?");
}

bool node_conn_send(struct node_conn *conn, bool *needs_room, struct error *error)
{
    redisContext *redis = conn->redis;
    if (!conn->tls) {
        int done = false;
        bool ok = redisBufferWrite(redis, &done) == REDIS_OK || explain_plain(conn, error);
        *needs_room = !done;
        return ok;
    }
    size_t size = sdslen(redis->obuf);
    size_t sent = 0;
    for (size_t piece;
         sent < size && SSL_write_ex(conn->tls, redis->obuf + sent, size - sent, &piece);)
        sent += piece;
    bool ok = sent == size || is_retryable(conn, error);
    *needs_room = sent < size && SSL_want_write(conn->tls);
    sdsrange(redis->obuf, (int)sent, -1);
    return ok;
}

bool node_conn_receive(struct node_conn *conn, struct error *error)
{
    if (!conn->tls)
        return redisBufferRead(conn->redis) == REDIS_OK || explain_plain(conn, error);

    /* Room for a whole record, so that nothing waits in OpenSSL where a poll cannot see it. */
    char bytes[SSL3_RT_MAX_PLAIN_LENGTH];
    size_t size = 0;
    if (!SSL_read_ex(conn->tls, bytes, sizeof bytes, &size))
        return is_retryable(conn, error);
    return redisReaderFeed(conn->redis->reader, bytes, size) == REDIS_OK ||
           error_set(error, "%s", conn->redis->reader->errstr);
}

redisReply *node_conn_next(struct node_conn *conn, struct error *error)
{
    for (bool ok = true; ok;) {
        void *reply = NULL;
        if (redisGetReplyFromReader(conn->redis, &reply) != REDIS_OK)
            ok = explain_plain(conn, error);
        else if (reply)
            return reply;
        else if (sdslen(conn->redis->obuf) > 0)
            ok = node_conn_send(conn, &(bool){0}, error);
        else
            ok = node_conn_receive(conn, error);
    }
    return NULL;
}

static void explain_reply(const redisReply *reply, struct error *error)
{
    struct slice text = {reply->str, reply->len};
    if (reply->type != REDIS_REPLY_ERROR)
        error_set(error, "its reply is of an unexpected type");
    else if (slice_starts_with(text, SLICE("NOAUTH")))
        error_set(error, "it wants a password; put that in TROTH_PASSWORD");
    else if (slice_starts_with(text, SLICE("WRONGPASS")))
        error_set(error, "it refuses the password; check TROTH_PASSWORD");
    else
        error_set(error, "it answers %s", slice_quote(text).text);
}

redisReply *node_conn_read(struct node_conn *conn, int type, struct error *error)
{
    redisReply *reply = node_conn_next(conn, error);
    if (!reply || reply->type == type)
        return reply;
    explain_reply(reply, error);
    freeReplyObject(reply);
    return NULL;
}

static bool authenticate(struct node_conn *conn, struct slice password, struct error *error)
{
    redisAppendCommand(conn->redis, "AUTH %b", password.data, password.size);
    redisReply *reply = node_conn_read(conn, REDIS_REPLY_STATUS, error);
    bool accepted = reply != NULL;
    freeReplyObject(reply);
    return accepted;
}

/* The TLS handshake happens with the first command. */
static struct node_conn *wrap(redisContext *redis, const struct address *address,
                              const struct node_conn_options *access, struct error *error)
{
    assert(redis);
    if (redis->err) {
        error_set(error, "%s", redis->errstr);
        redisFree(redis);
        return NULL;
    }
    struct node_conn *conn = memory_alloc(sizeof *conn);
    *conn = (struct node_conn){
        .redis = redis,
        .tls =
            access->tls_client ? tls_client_connect(access->tls_client, redis->fd, address) : NULL,
    };
    return conn;
}

struct node_conn *node_conn_open(const struct address *address,
                                 const struct node_conn_options *access, struct error *error)
{
    struct timeval timeout = {(time_t)(access->timeout / SECOND),
                              (suseconds_t)(access->timeout % SECOND)};
    redisContext *redis = redisConnectWithTimeout(address->host, address->port, timeout);
    if (redis && !redis->err)
        redisSetTimeout(redis, timeout);
    struct node_conn *conn = wrap(redis, address, access, error);
    if (!conn || access->password.size == 0 || authenticate(conn, access->password, error))
        return conn;
    node_conn_close(conn);
    return NULL;
}

struct node_conn *node_conn_open_async(const struct address *address,
                                       const struct node_conn_options *access)
{
    return wrap(redisConnectNonBlock(address->host, address->port), address, access,
                &(struct error){.text = ""});
}

void node_conn_close(struct node_conn *conn)
{
    if (!conn)
        return;
    SSL_free(conn->tls);
    redisFree(conn->redis);
    free(conn);
}
