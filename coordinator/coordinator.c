#include "common/protocol/timing.h"
#include "coordinator/batch.h"
#include "coordinator/done.h"
#include "coordinator/ok.h"
#include "coordinator/takeover.h"
#include "coordinator/wound.h"

static void reset_silence_timers(struct coordinator *coordinator)
{
    NODE_SET_EACH(member, coordinator->options.view.members)
        coordinator->progress[member].heard_at = coordinator->now;
    coordinator->asked_at = coordinator->now;
}

struct coordinator *coordinator_create(const struct coordinator_options *options, micros now)
{
    struct coordinator *coordinator = memory_zeroed(sizeof *coordinator);
    coordinator->options = *options;
    coordinator->observer = &coordinator->options.observer;
    coordinator->now = now;
    coordinator->heartbeat_at = now + timing_heartbeat(options->failure_timeout);
    coordinator->awaited = options->view.members;
    coordinator->batch.batch_id.epoch = options->view.epoch;
    reset_silence_timers(coordinator);
    return coordinator;
}

void coordinator_destroy(struct coordinator *coordinator)
{
    ok_free_all(coordinator);
    done_free(coordinator);
    deadlock_free(&coordinator->round);
    decisions_free(&coordinator->decisions);
    for (size_t i = 0; i < MAX_NODES; i++) {
        buffer_free(&coordinator->progress[i].unsent);
        buffer_free(&coordinator->progress[i].cited);
    }
    codec_reader_free(&coordinator->reader);
    free(coordinator->early_kills.ids);
    free(coordinator->batch.decisions.items);
    free(coordinator);
}

void coordinator_set_time(struct coordinator *coordinator, micros now)
{
    coordinator->now = now;
    /* If this process was stopped, the members' silence says nothing about them. */
    if (timing_has_stalled(coordinator->heartbeat_at, now, coordinator->options.failure_timeout)) {
        reset_silence_timers(coordinator);
        coordinator->heartbeat_at = now;
    }
}

void coordinator_send(struct coordinator *coordinator, node_set members,
                      const struct message *message)
{
    struct slice encoded = {0};
    NODE_SET_EACH(member, members & coordinator->linked) {
        struct buffer *unsent = &coordinator->progress[member].unsent;
        if (encoded.size) {
            buffer_append_slice(unsent, encoded);
        } else {
            size_t start = unsent->size;
            message_encode(message, unsent);
            encoded = slice_skip(buffer_slice(unsent), start);
        }
    }
}

void coordinator_broadcast(struct coordinator *coordinator, const struct message *message)
{
    coordinator_send(coordinator, coordinator->options.view.members, message);
}

void coordinator_link_up(struct coordinator *coordinator, node_id member)
{
    assert(node_set_has(coordinator->options.view.members & ~coordinator->linked, member));
    coordinator->linked |= node_set_of(member);
    takeover_send_elected(coordinator, member);
}

static bool dispatch(struct coordinator *coordinator, node_id member, const struct message *message)
{
    switch (message->type) {
    case MESSAGE_OK:
        ok_receive(coordinator, &message->ok);
        return true;
    case MESSAGE_KILL:
        wound_receive(coordinator, message->kill);
        return true;
    case MESSAGE_ACK:
        batch_receive_ack(coordinator, member, &message->ack);
        return true;
    case MESSAGE_DONE:
        done_receive(coordinator, message->done);
        return true;
    case MESSAGE_REPORT:
        takeover_receive_report(coordinator, member, &message->report);
        return true;
    case MESSAGE_WOUND:
        takeover_receive_wounds(coordinator, member, message->wound);
        return true;
    case MESSAGE_DETECT_REQUEST:
        deadlock_receive_request(coordinator, member, message->detect_request);
        return true;
    case MESSAGE_WAITS:
        deadlock_receive_waits(coordinator, member, &message->waits);
        return true;
    default:
        return false;
    }
}

bool coordinator_receive(struct coordinator *coordinator, node_id member, struct slice messages)
{
    assert(node_set_has(coordinator->linked, member));
    coordinator->progress[member].heard_at = coordinator->now;
    while (messages.size) {
        struct message message;
        if (!message_decode(&message, &messages, &coordinator->reader) ||
            !dispatch(coordinator, member, &message))
            return false;
    }
    return true;
}

/* It names the members that hold it up, so that the nodes can drop them. */
static void send_heartbeat(struct coordinator *coordinator)
{
    micros timeout = coordinator->options.failure_timeout;
    struct message message = {.type = MESSAGE_COORDINATOR_HEARTBEAT, .coordinator_heartbeat = {0}};
    NODE_SET_EACH(member, coordinator->options.view.members) {
        if (coordinator->now - coordinator->progress[member].heard_at >= timeout)
            message.coordinator_heartbeat.silent |= node_set_of(member);
    }
    if (coordinator->now - coordinator->asked_at >= timeout) {
        node_set owing = coordinator->phase == PHASE_LEADING ? batch_unacknowledged(coordinator)
                                                             : coordinator->awaited;
        message.coordinator_heartbeat.lagging = owing & ~message.coordinator_heartbeat.silent;
    }
    memcpy(message.coordinator_heartbeat.low_water, coordinator->low_water,
           sizeof coordinator->low_water);
    decisions_drop_aborts(&coordinator->decisions, coordinator->low_water);
    coordinator_broadcast(coordinator, &message);
    coordinator->heartbeat_at = coordinator->now + timing_heartbeat(timeout);
}

micros coordinator_end_turn(struct coordinator *coordinator)
{
    bool heartbeat_is_due = coordinator->now >= coordinator->heartbeat_at;
    if (coordinator->phase == PHASE_LEADING) {
        batch_send_due(coordinator, heartbeat_is_due);
        deadlock_start_round(coordinator);
    }
    if (heartbeat_is_due)
        send_heartbeat(coordinator);

    NODE_SET_EACH(member, coordinator->linked) {
        struct buffer *unsent = &coordinator->progress[member].unsent;
        if (unsent->size) {
            coordinator->options.send(coordinator->options.context, member, buffer_slice(unsent));
            buffer_clear(unsent);
        }
    }
    return coordinator->heartbeat_at;
}
