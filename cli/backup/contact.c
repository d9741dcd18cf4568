#include "cli/backup/contact.h"

#include "cli/steady.h"
#include "common/backup/item.h"

#define PAUSE (100 * MILLISECOND)

static struct address_name name_of(const struct contact *contact)
{
    return address_name(&contact->survey.addresses[contact->survey.entry]);
}

enum command_status contact_open(struct contact *contact, const struct survey_target *target,
                                 uint64_t seconds, struct error *error)
{
    struct survey *survey = &contact->survey;
    enum command_status status = survey_open(survey, target, seconds * SECOND, error);
    if (status != COMMAND_OK)
        return status;
    struct error cause;
    contact->remote = remote_open(&survey->addresses[survey->entry], &survey->access, &cause);
    if (contact->remote)
        return COMMAND_OK;
    error_set(error, "cannot ask %s: %s", name_of(contact).text, cause.text);
    survey_close(survey);
    return COMMAND_FAILED;
}

void contact_close(struct contact *contact)
{
    remote_close(contact->remote);
    survey_close(&contact->survey);
}

/* A node's errors here are whole sentences, which slice_quote would cut short. */
static void explain(const redisReply *reply, struct error *error)
{
    bool generic = slice_starts_with((struct slice){reply->str, reply->len}, SLICE("ERR "));
    error_set(error, "%s", reply->str + (generic ? SLICE("ERR ").size : 0));
    for (char *next = error->text; *next; next++) {
        if (*next < ' ' || *next > '~')
            *next = '?';
    }
}

redisReply *contact_ask(struct contact *contact, int type, struct error *error, const char *format,
                        ...)
{
    va_list arguments;
    va_start(arguments, format);
    redisvAppendCommand(contact->remote->redis, format, arguments);
    va_end(arguments);

    struct error cause;
    redisReply *reply = remote_next(contact->remote, &cause);
    if (!reply)
        error_set(error, "lost %s: %s", name_of(contact).text, cause.text);
    else if (reply->type == type)
        return reply;
    else if (reply->type == REDIS_REPLY_ERROR)
        explain(reply, error);
    else
        error_set(error, "%s gives a reply of an unexpected type", name_of(contact).text);
    freeReplyObject(reply);
    return NULL;
}

redisReply *contact_begin(struct contact *contact, const char *command, int type,
                          struct error *error)
{
    micros deadline = steady_now() + contact->survey.access.timeout;
    for (;;) {
        redisReply *reply = contact_ask(contact, type, error, "%s BEGIN %d", command, ITEM_VERSION);
        if (reply || !slice_starts_with(slice_of(error->text), SLICE("RETRY ")) ||
            steady_now() > deadline)
            return reply;
        struct timespec pause = steady_timespec(PAUSE);
        nanosleep(&pause, NULL);
    }
}
