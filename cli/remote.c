#include "cli/remote.h"

#include <assert.h>
#include <errno.h>
#include <openssl/err.h>

#include "common/net/tls_context.h"
#include "common/util/memory.h"

#define SILENCE "No answer in time"

static bool explain_plain(const struct remote *remote, struct error *error)
{
    bool silent = remote->redis->err == REDIS_ERR_IO && errno == EAGAIN;
    return error_set(error, "%s", silent ? SILENCE : remote->redis->errstr);
}

static const char *advice(const SSL *tls)
{
    long verdict = SSL_get_verify_result(tls);
    if (verdict == X509_V_ERR_HOSTNAME_MISMATCH || verdict == X509_V_ERR_IP_ADDRESS_MISMATCH)
        return "; its certificate must name this host";
    if (verdict != X509_V_OK)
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

/* After a TLS call that moved nothing: whether it is worth another. */
static bool may_go_on(const struct remote *remote, struct error *error)
{
    int code = SSL_get_error(remote->tls, 0);
    if (code == SSL_ERROR_ZERO_RETURN)
        return error_set(error, "Server closed the connection");
    if (code != SSL_ERROR_WANT_READ && code != SSL_ERROR_WANT_WRITE) {
        const char *cure = advice(remote->tls);
        return error_set(error, "TLS failed: %s%s", tls_context_failure(remote->tls), cure);
    }
    return !(remote->redis->flags & REDIS_BLOCK) || errno == EINTR ||
           error_set(error, SILENCE "%s",
                     SSL_is_init_finished(remote->tls) ? "" : "; does this port take TLS?");
}

bool remote_send(struct remote *remote, bool *needs_room, struct error *error)
{
    redisContext *redis = remote->redis;
    if (!remote->tls) {
        int done = false;
        bool ok = redisBufferWrite(redis, &done) == REDIS_OK || explain_plain(remote, error);
        *needs_room = !done;
        return ok;
    }
    size_t size = sdslen(redis->obuf);
    size_t sent = 0;
    for (size_t piece;
         sent < size && SSL_write_ex(remote->tls, redis->obuf + sent, size - sent, &piece);)
        sent += piece;
    bool ok = sent == size || may_go_on(remote, error);
    *needs_room = sent < size && SSL_want_write(remote->tls);
    sdsrange(redis->obuf, (int)sent, -1);
    return ok;
}

bool remote_receive(struct remote *remote, struct error *error)
{
    if (!remote->tls)
        return redisBufferRead(remote->redis) == REDIS_OK || explain_plain(remote, error);

    /* Room for a whole record, so that nothing waits in OpenSSL where a poll cannot see it. */
    char bytes[SSL3_RT_MAX_PLAIN_LENGTH];
    size_t size = 0;
    if (!SSL_read_ex(remote->tls, bytes, sizeof bytes, &size))
        return may_go_on(remote, error);
    return redisReaderFeed(remote->redis->reader, bytes, size) == REDIS_OK ||
           error_set(error, "%s", remote->redis->reader->errstr);
}

redisReply *remote_next(struct remote *remote, struct error *error)
{
    for (bool sound = true; sound;) {
        void *reply = NULL;
        if (redisGetReplyFromReader(remote->redis, &reply) != REDIS_OK)
            sound = explain_plain(remote, error);
        else if (reply)
            return reply;
        else if (sdslen(remote->redis->obuf) > 0)
            sound = remote_send(remote, &(bool){0}, error);
        else
            sound = remote_receive(remote, error);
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

redisReply *remote_read(struct remote *remote, int type, struct error *error)
{
    redisReply *reply = remote_next(remote, error);
    if (!reply || reply->type == type)
        return reply;
    explain_reply(reply, error);
    freeReplyObject(reply);
    return NULL;
}

static bool authenticate(struct remote *remote, struct slice password, struct error *error)
{
    redisAppendCommand(remote->redis, "AUTH %b", password.data, password.size);
    redisReply *reply = remote_read(remote, REDIS_REPLY_STATUS, error);
    bool accepted = reply != NULL;
    freeReplyObject(reply);
    return accepted;
}

/* The TLS handshake happens with the first command. */
static struct remote *wrap(redisContext *redis, const struct address *address,
                           const struct remote_access *access, struct error *error)
{
    assert(redis);
    if (redis->err) {
        error_set(error, "%s", redis->errstr);
        redisFree(redis);
        return NULL;
    }
    struct remote *remote = memory_alloc(sizeof *remote);
    *remote = (struct remote){
        .redis = redis,
        .tls = access->trust ? trust_connect(access->trust, redis->fd, address) : NULL,
    };
    return remote;
}

struct remote *remote_open(const struct address *address, const struct remote_access *access,
                           struct error *error)
{
    struct timeval timeout = {(time_t)(access->timeout / SECOND),
                              (suseconds_t)(access->timeout % SECOND)};
    redisContext *redis = redisConnectWithTimeout(address->host, address->port, timeout);
    if (redis && !redis->err)
        redisSetTimeout(redis, timeout);
    struct remote *remote = wrap(redis, address, access, error);
    if (!remote || access->password.size == 0 || authenticate(remote, access->password, error))
        return remote;
    remote_close(remote);
    return NULL;
}

struct remote *remote_dial(const struct address *address, const struct remote_access *access)
{
    return wrap(redisConnectNonBlock(address->host, address->port), address, access,
                &(struct error){""});
}

void remote_close(struct remote *remote)
{
    if (!remote)
        return;
    SSL_free(remote->tls);
    redisFree(remote->redis);
    free(remote);
}
