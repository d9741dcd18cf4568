#include "cli/remote.h"

#include <assert.h>
#include <errno.h>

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

redisReply *remote_read(redisContext *remote, int type, struct problem *problem)
{
    void *received = NULL;
    if (redisGetReply(remote, &received) != REDIS_OK) {
        bool silent = remote->err == REDIS_ERR_IO && errno == EAGAIN;
        problem_set(problem, "%s", silent ? "No answer in time" : remote->errstr);
        return NULL;
    }
    redisReply *reply = received;
    if (reply->type == type)
        return reply;
    explain_reply(reply, problem);
    freeReplyObject(reply);
    return NULL;
}

static bool authenticate(redisContext *remote, struct slice password, struct problem *problem)
{
    redisAppendCommand(remote, "AUTH %b", password.data, password.size);
    redisReply *reply = remote_read(remote, REDIS_REPLY_STATUS, problem);
    bool accepted = reply != NULL;
    freeReplyObject(reply);
    return accepted;
}

redisContext *remote_open(const struct address *address, const struct remote_access *access,
                          struct problem *problem)
{
    struct timeval timeout = {(time_t)(access->timeout / SECOND),
                              (suseconds_t)(access->timeout % SECOND)};
    redisContext *remote = redisConnectWithTimeout(address->host, address->port, timeout);
    assert(remote);
    if (remote->err || redisSetTimeout(remote, timeout) != REDIS_OK)
        problem_set(problem, "%s", remote->errstr);
    else if (access->password.size == 0 || authenticate(remote, access->password, problem))
        return remote;
    redisFree(remote);
    return NULL;
}
