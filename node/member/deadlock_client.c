#include "node/member/deadlock_client.h"

#include "node/state.h"

void deadlock_client_request_round(void *node)
{
    struct node *self = node;
    struct deadlock_client *deadlock_client = &self->deadlock_client;
    deadlock_client->number++;
    if (self->member.link_state != LINK_STATE_REPORTED)
        return;
    deadlock_client->epoch = self->member.epoch;
    send_queue_send_coordinator(
        self, &(struct message){MESSAGE_DETECT_REQUEST, .detect_request = deadlock_client->number});
}

static void answer_up_to(struct deadlock_client *deadlock_client, uint64_t number,
                         uint64_t resolved)
{
    LIST_EACH(detect_command, &deadlock_client->commands, struct detect_command, link) {
        if (detect_command->number > number)
            break;
        list_remove(&detect_command->link);
        detect_command->answer(detect_command, detect_command->resolved + resolved);
    }
}

void deadlock_client_detect(struct node *node, struct detect_command *detect_command)
{
    detect_command->resolved = node->scheduler->detect(node->scheduler);
    if (node->settings->deadlock != DEADLOCK_DETECT || node->member.cut_off) {
        detect_command->answer(detect_command, detect_command->resolved);
        return;
    }
    deadlock_client_request_round(node);
    detect_command->number = node->deadlock_client.number;
    list_append(&node->deadlock_client.commands, &detect_command->link);
}

void deadlock_client_send_waits(struct node *node, uint64_t clock)
{
    struct scheduler *scheduler = node->scheduler;
    struct arena arena = {0};
    struct local_waits local_waits = {.clock = clock};
    if (clock == WAITS_ALL)
        local_waits.resolved = scheduler->detect(scheduler);
    local_waits.waits = scheduler->list_waits(scheduler, &local_waits.clock, &arena);
    send_queue_send_coordinator(node, &(struct message){MESSAGE_WAITS, .waits = local_waits});
    arena_free(&arena);
}

void deadlock_client_receive_result(struct node *node, const struct detect_result *detect_result)
{
    node->scheduler->resolve(node->scheduler, detect_result->resolutions);
    answer_up_to(&node->deadlock_client, detect_result->detect_request, detect_result->resolved);
}

void deadlock_client_review(struct node *node)
{
    struct deadlock_client *deadlock_client = &node->deadlock_client;
    if (node->member.cut_off)
        answer_up_to(deadlock_client, UINT64_MAX, 0);
    else if (deadlock_client->commands.first && deadlock_client->epoch != node->member.epoch)
        deadlock_client_request_round(node);
}
