#include "node/command/txn_limits.h"

#include "common/protocol/limits.h"

static bool replace_with_error(struct reply *reply, enum limit limit)
{
    reply->bytes.size = 0;
    return reply_limit(reply, limit);
}

bool txn_limits_count_command(struct txn_usage *usage, size_t size, struct reply *errors)
{
    usage->commands++;
    usage->bytes += size;
    if (usage->commands > LIMIT_TXN_COMMANDS)
        return reply_limit(errors, LIMIT_COMMANDS);
    return usage->bytes <= LIMIT_TXN_BYTES || reply_limit(errors, LIMIT_SENT);
}

bool txn_limits_check_reads(const struct workspace *workspace, struct reply *reply)
{
    if (workspace->bytes_read > LIMIT_TXN_BYTES)
        return replace_with_error(reply, LIMIT_READ);
    return reply->bytes.size <= LIMIT_TXN_BYTES || replace_with_error(reply, LIMIT_REPLY);
}

bool txn_limits_check_writes(const struct workspace *workspace, struct write_set writes,
                             struct reply *reply)
{
    return workspace->bytes_published + access_bytes_written(writes) <= LIMIT_TXN_BYTES ||
           replace_with_error(reply, LIMIT_WRITTEN);
}
