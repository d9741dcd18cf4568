#include "node/member/suspicion.h"

#include "node/state.h"

void suspicion_raise(void *node)
{
    struct node *self = node;
    struct suspicion *suspicion = &self->suspicion;
    suspicion->number++;
    if (self->member.bond != BOND_REPORTED)
        return;
    suspicion->epoch = self->member.epoch;
    courier_send_coordinator(self,
                             &(struct message){MESSAGE_SUSPECT, .suspect = suspicion->number});
}

static void answer_up_to(struct suspicion *suspicion, uint64_t number, uint64_t resolved)
{
    LIST_EACH(inquiry, &suspicion->inquiries, struct inquiry, link) {
        if (inquiry->number > number)
            break;
        list_remove(&inquiry->link);
        inquiry->answer(inquiry, inquiry->resolved + resolved);
    }
}

void suspicion_inquire(struct node *node, struct inquiry *inquiry)
{
    inquiry->resolved = node->scheduler->detect(node->scheduler);
    if (node->settings->deadlock != DEADLOCK_DETECT || node->member.cut_off) {
        inquiry->answer(inquiry, inquiry->resolved);
        return;
    }
    suspicion_raise(node);
    inquiry->number = node->suspicion.number;
    list_append(&node->suspicion.inquiries, &inquiry->link);
}

void suspicion_receive_survey(struct node *node, uint64_t clock)
{
    struct scheduler *scheduler = node->scheduler;
    struct arena arena = {0};
    struct piece piece = {.clock = clock};
    if (clock == SURVEY_AFRESH)
        piece.resolved = scheduler->detect(scheduler);
    piece.waits = scheduler->survey(scheduler, &piece.clock, &arena);
    courier_send_coordinator(node, &(struct message){MESSAGE_WAITS, .waits = piece});
    arena_free(&arena);
}

void suspicion_receive_finding(struct node *node, const struct finding *finding)
{
    node->scheduler->remedy(node->scheduler, finding->remedies);
    answer_up_to(&node->suspicion, finding->suspect, finding->resolved);
}

void suspicion_review(struct node *node)
{
    struct suspicion *suspicion = &node->suspicion;
    if (node->member.cut_off)
        answer_up_to(suspicion, UINT64_MAX, 0);
    else if (suspicion->inquiries.first && suspicion->epoch != node->member.epoch)
        suspicion_raise(node);
}
