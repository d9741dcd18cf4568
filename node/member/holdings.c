#include "node/member/holdings.h"

#include "node/member/member.h"

range_set holdings_whole(const struct member *member)
{
    return member_has_copies(member) ? member->holdings.whole : range_set_of(member->runtime->self);
}

range_set holdings_served(const struct member *member)
{
    if (member_has_copies(member) && !member_open_epoch(member))
        return 0;
    return ranges_led_by(member_ranges(member), member->runtime->self);
}

static void find_whole(struct holdings *holdings)
{
    holdings->whole = 0;
    for (range_id range = 0; holdings->epoch && range < MAX_RANGES; range++)
        holdings->whole |=
            holdings->whole_until[range] == holdings->epoch ? range_set_of(range) : 0;
}

static struct record record_of(const struct holdings *holdings)
{
    struct record record = {.type = RECORD_WHOLE_UNTIL};
    memcpy(record.whole_until, holdings->whole_until, sizeof record.whole_until);
    return record;
}

void holdings_set(struct member *member, range_id range, uint64_t whole_until)
{
    struct holdings *holdings = &member->holdings;
    assert(!range_set_has(holdings->whole, range));
    holdings->whole_until[range] = whole_until;
    find_whole(holdings);
    struct record record = record_of(holdings);
    holdings->logged = wal_append(member->wal, &record);
    runtime_review_soon(member->runtime);
}

void holdings_forget(struct member *member, range_set ranges)
{
    RANGE_SET_EACH(range, ranges)
        member->holdings.whole_until[range] = 0;
    find_whole(&member->holdings);
}

/* A view that comes before a claim makes that claim useless, and the range then needs a view of its
 * own. So a node asks for a view only after a flush, as it claims. Otherwise two ranges on slow
 * disks could keep each other out of sync for ever. */
static bool awaits_epoch(const struct member *member)
{
    const struct holdings *holdings = &member->holdings;
    return holdings->awaits_end_of && holdings->awaits_end_of == member_view(member)->epoch &&
           member->wal->durable >= holdings->logged;
}

struct holdings_report holdings_report(const struct member *member)
{
    const struct holdings *holdings = &member->holdings;
    struct holdings_report report = {
        .awaits_epoch = awaits_epoch(member),
        .keys_copied = holdings->keys_copied,
        .keys_to_copy = holdings->keys_to_copy,
        .with_keys = holdings->with_keys,
    };
    for (size_t i = 0; i < member_ranges(member)->count; i++) {
        bool has_fallen = holdings->whole_until[i] < holdings->claimed[i];
        report.whole_until[i] = has_fallen ? holdings->whole_until[i] : holdings->claimed[i];
    }
    return report;
}

/* A node that already knows a newer view takes no part in this epoch, so no write of its ranges
 * commits in it. The next epoch that it takes part in finds it in sync or not. */
void holdings_begin_epoch(struct member *member, uint64_t epoch)
{
    struct holdings *holdings = &member->holdings;
    const struct ranges *ranges = member_ranges(member);
    range_set in_sync =
        member_view(member)->epoch == epoch ? ranges_in_sync_at(ranges, member->runtime->self) : 0;
    range_set behind = 0;
    RANGE_SET_EACH(range, in_sync) {
        /* The first epoch is that of an empty directory, or of a checkpoint that is being read. */
        if (holdings->epoch && holdings->whole_until[range] < ranges->items[range].lost_in)
            behind |= range_set_of(range);
        holdings->whole_until[range] = epoch;
    }
    holdings->epoch = epoch;
    find_whole(holdings);
    MEMBER_EVENTS_EACH(subscriber, &member->events, loss_confirmed) {
        if (behind)
            subscriber->loss_confirmed(subscriber->context, behind);
    }
}

void holdings_review(struct member *member)
{
    struct holdings *holdings = &member->holdings;
    if (member_has_copies(member) && wal_await(member->wal, holdings->logged) &&
        !holdings->delays_claims)
        memcpy(holdings->claimed, holdings->whole_until, sizeof holdings->claimed);
}

void holdings_replay(struct holdings *holdings, const struct record *record)
{
    memcpy(holdings->whole_until, record->whole_until, sizeof holdings->whole_until);
    find_whole(holdings);
}

void holdings_save(const struct member *member, struct buffer *state)
{
    struct record record = record_of(&member->holdings);
    if (member_has_copies(member))
        record_encode(&record, state);
}
