#include "node/member/dial_probes.h"

#include "node/member/member.h"

/* The pause between failed probes starts as this fraction of `failure-timeout`, and doubles. */
#define FIRST_PAUSE_FRACTION 32

void dial_probes_repeat(struct member *member, node_set nodes)
{
    struct dial_probes *probes = &member->dial_probes;
    NODE_SET_EACH(node, nodes & ~probes->wanted & ~probes->under_way)
        probes->of[node] = (struct dial_probe){0};
    probes->wanted |= nodes;
    runtime_review_soon(member->runtime);
}

void dial_probes_note_new_link(struct member *member, node_id peer)
{
    struct dial_probes *probes = &member->dial_probes;
    node_set others = ~node_set_of(peer);
    probes->wanted &= others;
    probes->failed &= others;
    probes->proven &= others;
    dial_probes_repeat(member, node_set_of(peer));
}

static void note_failure(struct member *member, node_id node, const char *why)
{
    struct dial_probes *probes = &member->dial_probes;
    if (!node_set_has(probes->failed, node)) {
        observer_notice(member->runtime->observer,
                        "cannot dial n%d at its peer address, so no coordinator here can have it "
                        "as a member: %s",
                        node + 1, why);
        observer_probe(member->runtime->observer, PROBE_DIAL_FAILED);
    }
    probes->failed |= node_set_of(node);
    probes->proven &= ~node_set_of(node);
}

void dial_probes_review(struct member *member)
{
    struct runtime *runtime = member->runtime;
    struct dial_probes *probes = &member->dial_probes;
    probes->wanted &= member->peers.reachable;
    NODE_SET_EACH(node, probes->wanted) {
        if (!runtime_is_due(runtime, probes->of[node].due))
            continue;
        if (node_set_has(probes->under_way, node)) {
            note_failure(member, node, "no answer within half of failure-timeout");
            continue;
        }
        probes->under_way |= node_set_of(node);
        probes->of[node].due = runtime->now.steady + runtime->settings->failure_timeout / 2;
        runtime_review_at(runtime, probes->of[node].due);
        runtime->io.probe_dial(runtime->io.context, node);
    }
}

void dial_probes_note_result(struct member *member, node_id node, const char *failure)
{
    struct runtime *runtime = member->runtime;
    struct dial_probes *probes = &member->dial_probes;
    struct dial_probe *probe = &probes->of[node];
    assert(node_set_has(probes->under_way, node));
    probes->under_way &= ~node_set_of(node);
    runtime_review_soon(runtime);
    if (!failure || MUTATED(runtime->observer, IGNORE_FAILED_DIALS)) {
        probes->wanted &= ~node_set_of(node);
        probes->failed &= ~node_set_of(node);
        probes->proven |= node_set_of(node);
    } else if (node_set_has(member->peers.reachable, node)) {
        micros timeout = runtime->settings->failure_timeout;
        note_failure(member, node, failure);
        probe->pause = clock_earlier(
            probe->pause ? 2 * probe->pause : timeout / FIRST_PAUSE_FRACTION, timeout);
        probe->due = runtime->now.steady + probe->pause;
    }
}
