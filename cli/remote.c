#include "cli/remote.h"

#include <assert.h>
#include <errno.h>
#include <openssl/err.h>

#include "common/net/tls_context.h"
#include "common/util/memory.h"

#define SILENCE "No answer in time"

static bool explain_plain(const struct remote *remote, struct problem *problem)
{
    bool silent = remote->redis->err == REDIS_ERR_IO && errno == EAGAIN;
    return problem_set(problem, "%s", silent ? SILENCE : remote->redis->errstr);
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
static bool may_go_on(const struct remote *remote, struct problem *problem)
{
    int error = SSL_get_error(remote->tls, 0);
    if (error == SSL_ERROR_ZERO_RETURN)
        return problem_set(problem, "Server closed the connection");
    if (error != SSL_ERROR_WANT_READ && error != SSL_ERROR_WANT_WRITE) {
        const char *cure = advice(remote->tls);
        return problem_set(problem, "TLS failed: %s%s", tls_context_failure(remote->tls), cure);
    }
    return !(remote->redis->flags & REDIS_BLOCK) || errno == EINTR ||
           problem_set(problem, SILENCE "%s",
                       SSL_is_init_finished(remote->tls) ? "" : "; does this port take TLS?");
}

bool remote_send(struct remote *remote, bool *needs_room, struct problem *problem)
{
    redisContext *redis = remote->redis;
    if (!remote->tls) {
        int done = false;
        bool ok = redisBufferWrite(redis, &done) == REDIS_OK || explain_plain(remote, problem);
        *needs_room = !done;
        return ok;
    }
    size_t size = sdslen(redis->obuf);
    size_t sent = 0;
    for (size_t piece;
         sent < size && SSL_write_ex(remote->tls, redis->obuf + sent, size - sent, &piece);)
        sent += piece;
    bool ok = sent == size || may_go_on(remote, problem);
    *needs_room = sent < size && SSL_want_write(remote->tls);
    sdsrange(redis->obuf, (int)sent, -1);
    return ok;
}

bool remote_receive(struct remote *remote, struct problem *problem)
{
    if (!remote->tls)
        return redisBufferRead(remote->redis) == REDIS_OK || explain_plain(remote, problem);

    /* Room for a whole record, so that nothing waits in OpenSSL where a poll cannot see it. */
    char bytes[SSL3_RT_MAX_PLAIN_LENGTH];
    size_t size = 0;
    if (!SSL_read_ex(remote->tls, bytes, sizeof bytes, &size))
        return may_go_on(remote, problem);
    return redisReaderFeed(remote->redis->reader, bytes, size) == REDIS_OK ||
           problem_set(problem, "%s", remote->redis->reader->errstr);
}

redisReply *remote_next(struct remote *remote, struct problem *problem)
{
    for (bool sound = true; sound;) {
        void *reply = NULL;
        if (redisGetReplyFromReader(remote->redis, &reply) != REDIS_OK)
            sound = explain_plain(remote, problem);
        else if (reply)
            return reply;
        else if (sdslen(remote->redis->obuf) > 0)
            sound = remote_send(remote, &(bool){0}, problem);
        else
            sound = remote_receive(remote, problem);
    }
    return NULL;
}

static void explain_reply(const redisReply *reply, struct problem *problem)
{
    struct slice text = {reply->str, reply->len};
    if (reply->type != REDIS_REPLY_ERROR)
        problem_set(problem, "its reply is of an unexpected type");
    else if (slice_starts_with(text, SLICE("NOAUTH")))
        problem_set(problem, "it wants a password; put that in TROTH_PASSWORD");
    else if (slice_starts_with(text, SLICE("WRONGPASS")))
        problem_set(problem, "it refuses the password; check TROTH_PASSWORD");
    else
        problem_set(problem, "it answers %s", slice_quote(text).text);
}

redisReply *remote_read(struct remote *remote, int type, struct problem *problem)
{
    redisReply *reply = remote_next(remote, problem);
    if (!reply || reply->type == type)
        return reply;
    explain_reply(reply, problem);
    freeReplyObject(reply);
    return NULL;
}

static bool authenticate(struct remote *remote, struct slice password, struct problem *problem)
{
    redisAppendCommand(remote->redis, "AUTH %b", password.data, password.size);
    redisReply *reply = remote_read(remote, REDIS_REPLY_STATUS, problem);
    bool accepted = reply != NULL;
    freeReplyObject(reply);
    return accepted;
}

/* The TLS handshake happens with the first command. */
static struct remote *wrap(redisContext *redis, const struct address *address,
                           const struct remote_access *access, struct problem *problem)
{
    assert(redis);
    if (redis->err) {
        problem_set(problem, "%s", redis->errstr);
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
                           struct problem *problem)
{
    struct timeval timeout = {(time_t)(access->timeout / SECOND),
                              (suseconds_t)(access->timeout % SECOND)};
    redisContext *redis = redisConnectWithTimeout(address->host, address->port, timeout);
    if (redis && !redis->err)
        redisSetTimeout(redis, timeout);
    struct remote *remote = wrap(redis, address, access, problem);
    if (!remote || access->password.size == 0 || authenticate(remote, access->password, problem))
        return remote;
    remote_close(remote);
    return NULL;
}

struct remote *remote_dial(const struct address *address, const struct remote_access *access)
{
    return wrap(redisConnectNonBlock(address->host, address->port), address, access,
                &(struct problem){""});
}

void remote_close(struct remote *remote)
{
    if (!remote)
        return;
    SSL_free(remote->tls);
    redisFree(remote->redis);
    free(remote);
}
