#include "cli/bench/recording.h"

#include <errno.h>
#include <inttypes.h>

#include "cli/check/notation.h"
#include "common/config/units.h"

__attribute__((format(printf, 2, 3))) static void put(struct recording *recording,
                                                      const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    if (!recording->error && vfprintf(recording->file, format, arguments) < 0)
        recording->error = errno;
    va_end(arguments);
}

bool recording_open(struct recording *recording, const char *path, struct error *error)
{
    *recording = (struct recording){path, .file = fopen(path, "we")};
    if (!recording->file)
        return error_set(error, "%s: cannot write it: %s", path, strerror(errno));
    put(recording, NOTATION_RECORDED " %d\n", NOTATION_FORMAT);
    return true;
}

static void put_update(struct recording *recording, uint64_t txn, unsigned account,
                       const redisReply *version)
{
    if (version->type == REDIS_REPLY_INTEGER && version->integer > 0)
        put(recording, "r%" PRIu64 "(a%u@%lld) w%" PRIu64 "(a%u@%lld) ", txn, account,
            version->integer - 1, txn, account, version->integer);
    else
        recording->malformed = true;
}

void recording_add_commit(struct recording *recording, const struct transfer *transfer,
                          const redisReply *reply)
{
    if (reply->elements < 2) {
        recording->malformed = true;
        return;
    }
    put_update(recording, transfer->number, transfer->source, reply->element[reply->elements - 2]);
    put_update(recording, transfer->number, transfer->target, reply->element[reply->elements - 1]);
    put(recording, "c%" PRIu64 "\n", transfer->number);
}

void recording_add_unknown(struct recording *recording, const struct transfer *transfer)
{
    put(recording, "w%" PRIu64 "(a%u@?) w%" PRIu64 "(a%u@?) # outcome unknown\n", transfer->number,
        transfer->source, transfer->number, transfer->target);
}

bool recording_add_closing_read(struct recording *recording, const struct bank *bank,
                                struct node_conn *conn, struct error *error)
{
    redisReply *reply = bank_read_versions(bank, conn, error);
    if (!reply)
        return false;
    put(recording, "# the closing read\n");
    for (size_t i = 0; i < reply->elements; i++) {
        const redisReply *value = reply->element[i];
        uint64_t version = 0;
        if (value->type == REDIS_REPLY_NIL ||
            units_number((struct slice){value->str, value->len}, &version))
            put(recording, "r0(a%zu@%" PRIu64 ")\n", i, version);
        else
            recording->malformed = true;
    }
    put(recording, "c0\n");
    freeReplyObject(reply);
    return true;
}

bool recording_close(struct recording *recording, struct error *error)
{
    if (fclose(recording->file) != 0 && !recording->error)
        recording->error = errno;
    if (recording->error)
        return error_set(error, "%s: cannot write it: %s", recording->path,
                         strerror(recording->error));
    return !recording->malformed ||
           error_set(error, "%s is incomplete: a reply held no valid version", recording->path);
}
