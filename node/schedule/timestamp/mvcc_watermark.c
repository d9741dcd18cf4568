#include "node/schedule/timestamp/mvcc_watermark.h"

enum {
    ASKS_IN_A_FAILURE_TIMEOUT = 200
};

static node_set peers_of(const struct mvcc_watermark *watermark)
{
    return *watermark->reachable & ~node_set_of(watermark->runtime->self);
}

static struct watermarks *own_report(struct mvcc_watermark *watermark)
{
    const struct open_timestamp *oldest =
        LIST_ITEM(watermark->writers.first, struct open_timestamp, in_writers);
    struct watermarks *report = &watermark->of[watermark->runtime->self];
    report->clock = watermark->runtime->clock.time;
    report->writers_from = oldest ? oldest->time : NEVER;
    return report;
}

static void send_report(struct mvcc_watermark *watermark, node_set to, uint64_t asks)
{
    struct message message = {MESSAGE_WATERMARKS, .watermarks = *own_report(watermark)};
    message.watermarks.asks = asks;
    NODE_SET_EACH(peer, to)
        runtime_send(watermark->runtime, peer, &message);
}

/* No new writer of this node will have a timestamp up to `time`. */
static void promise(struct mvcc_watermark *watermark, uint64_t time)
{
    struct watermarks *report = own_report(watermark);
    report->promised = time > report->promised ? time : report->promised;
}

void mvcc_watermark_open(struct mvcc_watermark *watermark, struct open_timestamp *timestamp)
{
    list_move(&watermark->open, &timestamp->in_open);
}

void mvcc_watermark_close(struct open_timestamp *timestamp)
{
    list_remove(&timestamp->in_open);
    list_remove(&timestamp->in_writers);
}

/* A new snapshot of this node may go back as far as any transaction that another node has reported
 * as open, even if that has ended since. So this node's `needed_from` covers those too. */
void mvcc_watermark_report(struct mvcc_watermark *watermark)
{
    struct watermarks *report = own_report(watermark);
    report->open_from = runtime_next_timestamp(watermark->runtime);
    LIST_EACH(timestamp, &watermark->open, struct open_timestamp, in_open) {
        if (timestamp->time)
            report->open_from = clock_earlier(report->open_from, timestamp->time);
    }
    report->needed_from = watermark->needed_from = report->open_from;
    NODE_SET_EACH(peer, peers_of(watermark)) {
        report->needed_from = clock_earlier(report->needed_from, watermark->of[peer].open_from);
        watermark->needed_from =
            clock_earlier(watermark->needed_from, watermark->of[peer].needed_from);
    }
    send_report(watermark, peers_of(watermark), 0);
}

void mvcc_watermark_receive(struct mvcc_watermark *watermark, node_id from,
                            const struct watermarks *report)
{
    hlc_hear(&watermark->runtime->clock, report->clock);
    watermark->of[from] = *report;
    if (report->asks) {
        promise(watermark, report->asks);
        send_report(watermark, node_set_of(from), 0);
    }
    if (watermark->snapshot_waits)
        runtime_review_soon(watermark->runtime);
    watermark->snapshot_waits = false;
}

/* Asks the others for a promise and a report. It asks again after a while, since a link may have
 * broken or a writer may have ended. */
static void ask(struct mvcc_watermark *watermark, uint64_t time)
{
    struct runtime *runtime = watermark->runtime;
    micros period = runtime->settings->failure_timeout / ASKS_IN_A_FAILURE_TIMEOUT;
    watermark->snapshot_waits = true;
    if (time <= watermark->asked && !runtime_is_due(runtime, watermark->asked_at + period))
        return;
    watermark->asked = time > watermark->asked ? time : watermark->asked;
    watermark->asked_at = runtime->now.steady;
    runtime_review_at(runtime, watermark->asked_at + period);
    send_report(watermark, peers_of(watermark), watermark->asked);
}

bool mvcc_watermark_place_snapshot(struct mvcc_watermark *watermark,
                                   struct open_timestamp *timestamp, uint64_t must_see)
{
    const struct observer *observer = watermark->runtime->observer;
    promise(watermark, timestamp->time);
    uint64_t time = timestamp->time;
    bool all_have_promised = true;
    NODE_SET_EACH(owner, *watermark->reachable) {
        all_have_promised &= watermark->of[owner].promised >= timestamp->time;
        time = clock_earlier(time, watermark->of[owner].writers_from);
    }
    if (!all_have_promised || time <= must_see) {
        ask(watermark, timestamp->time);
        return false;
    }
    if (time < timestamp->time)
        observer_probe(observer, PROBE_SNAPSHOT_HELD_BACK);
    if (!MUTATED(observer, SNAPSHOT_AT_BEGIN))
        timestamp->time = time;
    return true;
}

void mvcc_watermark_place_writer(struct mvcc_watermark *watermark, struct open_timestamp *timestamp)
{
    if (timestamp->time <= own_report(watermark)->promised)
        timestamp->time = runtime_next_timestamp(watermark->runtime);
    struct list_link *next = NULL;
    for (struct list_link *link = watermark->writers.last;
         link && CONTAINER_OF(link, struct open_timestamp, in_writers)->time > timestamp->time;
         link = link->previous)
        next = link;
    list_insert(&watermark->writers, next, &timestamp->in_writers);
}
