#include "node/member/deadlock_client.h"

#include "node/member/member.h"
#include "node/schedule/scheduler.h"

void deadlock_client_request_round(void *member)
{
    struct member *self = member;
    struct deadlock_client *client = &self->deadlock_client;
    client->number++;
    if (!member_has_reported(self))
        return;
    client->epoch = self->epoch;
    runtime_send_coordinator(
        self->runtime, &(struct message){MESSAGE_DETECT_REQUEST, .detect_request = client->number});
}

static void answer_up_to(struct deadlock_client *client, uint64_t number, uint64_t resolved)
{
    LIST_EACH(command, &client->commands, struct detect_command, link) {
        if (command->number > number)
            break;
        list_remove(&command->link);
        command->answer(command, command->resolved + resolved);
    }
}

void deadlock_client_detect(struct member *member, struct detect_command *command)
{
    struct deadlock_client *client = &member->deadlock_client;
    command->resolved = scheduler_detect(client->scheduler);
    if (member->runtime->settings->deadlock != DEADLOCK_DETECT || member->cut_off) {
        command->answer(command, command->resolved);
        return;
    }
    deadlock_client_request_round(member);
    command->number = client->number;
    list_append(&client->commands, &command->link);
}

void deadlock_client_send_waits(struct member *member, uint64_t clock)
{
    struct scheduler *scheduler = member->deadlock_client.scheduler;
    struct arena arena = {0};
    struct local_waits local = {.clock = clock};
    if (clock == WAITS_ALL)
        local.resolved = scheduler_detect(scheduler);
    local.waits = scheduler_list_waits(scheduler, &local.clock, &arena);
    runtime_send_coordinator(member->runtime, &(struct message){MESSAGE_WAITS, .waits = local});
    arena_free(&arena);
}

void deadlock_client_receive_result(struct member *member, const struct detect_result *result)
{
    scheduler_resolve(member->deadlock_client.scheduler, result->resolutions);
    answer_up_to(&member->deadlock_client, result->detect_request, result->resolved);
}

void deadlock_client_review(struct member *member)
{
    struct deadlock_client *client = &member->deadlock_client;
    if (member->cut_off)
        answer_up_to(client, UINT64_MAX, 0);
    else if (client->commands.first && client->epoch != member->epoch)
        deadlock_client_request_round(member);
}
