#include "coordinator/deadlock.h"

#include "common/deadlock/detector.h"
#include "coordinator/state.h"

void deadlock_free(struct deadlock_round *round)
{
    free(round->joined.locks);
    round->joined = (struct waits){0};
    round->capacity = 0;
    arena_free(&round->arena);
}

static void request_waits(struct coordinator *coordinator, bool confirming)
{
    struct deadlock_round *round = &coordinator->round;
    assert(coordinator->phase == PHASE_LEADING && !round->awaited);
    round->confirming = confirming;
    round->awaited = coordinator->options.view.members;
    NODE_SET_EACH(member, round->awaited) {
        uint64_t clock = confirming ? round->clocks[member] : WAITS_ALL;
        coordinator_send(coordinator, node_set_of(member),
                         &(struct message){MESSAGE_WAITS_REQUEST, .waits_request = clock});
    }
}

void deadlock_start_round(struct coordinator *coordinator)
{
    struct deadlock_round *round = &coordinator->round;
    if (!round->wanted || round->awaited)
        return;
    round->wanted = false;
    round->resolved = 0;
    memcpy(round->served_request, round->latest_request, sizeof round->latest_request);
    request_waits(coordinator, false);
}

void deadlock_receive_request(struct coordinator *coordinator, node_id member, uint64_t number)
{
    coordinator->round.latest_request[member] = number;
    coordinator->round.wanted = true;
}

static void send_result(struct coordinator *coordinator, struct resolution_list resolutions)
{
    const struct deadlock_round *round = &coordinator->round;
    if (resolutions.count) {
        TRACE(coordinator->observer, "confirms a deadlock");
        observer_probe(coordinator->observer, PROBE_DEADLOCK_ACROSS);
    } else if (round->confirming) {
        TRACE(coordinator->observer, "the cycle has gone");
        observer_probe(coordinator->observer, PROBE_DEADLOCK_UNCONFIRMED);
    }
    NODE_SET_EACH(member, coordinator->options.view.members) {
        struct detect_result detect_result = {round->served_request[member],
                                              round->resolved + resolutions.count, resolutions};
        coordinator_send(coordinator, node_set_of(member),
                         &(struct message){MESSAGE_DETECT_RESULT, .detect_result = detect_result});
    }
}

void deadlock_receive_waits(struct coordinator *coordinator, node_id member,
                            const struct local_waits *local_waits)
{
    struct deadlock_round *round = &coordinator->round;
    if (!node_set_has(round->awaited, member))
        return;
    round->awaited &= ~node_set_of(member);
    round->clocks[member] = local_waits->clock;
    round->resolved += local_waits->resolved;

    struct waits *joined = &round->joined;
    struct waits copy = waits_copy(local_waits->waits, &round->arena);
    for (size_t i = 0; i < copy.count; i++) {
        joined->locks =
            memory_grow(joined->locks, joined->count, &round->capacity, sizeof *copy.locks);
        joined->locks[joined->count++] = copy.locks[i];
    }
    if (round->awaited)
        return;

    struct resolution_list resolutions = detector_resolve(*joined, &round->arena);
    if (resolutions.count && !round->confirming)
        request_waits(coordinator, true);
    else
        send_result(coordinator, resolutions);
    deadlock_free(round);
}
