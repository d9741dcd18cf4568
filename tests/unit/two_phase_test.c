#include <criterion/criterion.h>
#include <stdio.h>

#include "common/util/memory.h"
#include "node/schedule/scheduler.h"

struct part {
    struct ticket *ticket;
    struct access access;
    bool granted;
    char why[256];
};

static const struct settings settings;
static const struct hash_key hash_key;
static const struct observer observer;
static struct scheduler *scheduler;
static struct part parts[5000];
static size_t part_count;
static size_t victims;

static void on_granted(void *context)
{
    struct part *part = context;
    cr_assert(!part->granted && !part->why[0]);
    part->granted = true;
}

static void on_victim(void *context, const char *why)
{
    struct part *part = context;
    cr_assert(!part->why[0]);
    (void)snprintf(part->why, sizeof part->why, "%s", why);
    victims++;
}

static void set_up(void)
{
    scheduler = two_phase_create(
        &(struct scheduler_options){&settings, &hash_key, &observer, {on_granted, on_victim}});
}

static void end(struct part *part)
{
    if (part->ticket)
        scheduler->end(scheduler, part->ticket);
    part->ticket = NULL;
}

static void tear_down(void)
{
    for (size_t i = 0; i < part_count; i++)
        end(&parts[i]);
    scheduler->destroy(scheduler);
}

static struct part *begin(uint64_t age, bool planned)
{
    struct part *part = &parts[part_count++];
    part->ticket = scheduler->begin(
        scheduler, &(struct ticket_options){txn_id_make(0, 1, part_count), age, planned, part});
    return part;
}

static bool ask(struct part *part, enum access_kind kind, uint8_t flags, const char *key)
{
    part->access = (struct access){.kind = kind, .flags = flags, .key = slice_of(key)};
    part->granted = false;
    part->granted =
        scheduler->access(scheduler, part->ticket, (struct access_list){&part->access, 1}, 0);
    return part->granted;
}

static bool reads(struct part *part, const char *key)
{
    return ask(part, ACCESS_KEY, 0, key);
}

static bool writes(struct part *part, const char *key)
{
    return ask(part, ACCESS_KEY, ACCESS_WRITE, key);
}

TestSuite(two_phase, .init = set_up, .fini = tear_down);

Test(two_phase, readers_share_and_do_not_pass_a_waiting_writer)
{
    struct part *first = begin(1, false);
    struct part *second = begin(2, false);
    struct part *writer = begin(3, false);
    struct part *late = begin(4, false);
    cr_assert(reads(first, "ka") && reads(second, "ka"));
    cr_assert(!writes(writer, "ka") && !reads(late, "ka"));
    end(first);
    cr_assert(!writer->granted);
    scheduler->last_statement(scheduler, second->ticket);
    cr_assert(writer->granted && !late->granted);
    end(writer);
    cr_assert(late->granted);
}

Test(two_phase, a_holder_converts_ahead_of_the_queue_and_never_waits_for_itself)
{
    struct part *holder = begin(1, false);
    cr_assert(reads(holder, "ka"));
    cr_assert(!writes(begin(2, false), "ka"));
    cr_assert(writes(holder, "ka") && reads(holder, "ka") && writes(holder, "ka"));
    cr_assert_eq(victims, 0);
}

Test(two_phase, counting_excludes_writers_and_wiping_excludes_all)
{
    struct part *counter = begin(1, true);
    struct part *scanner = begin(2, true);
    struct part *writer = begin(3, true);
    struct part *wiper = begin(4, true);
    cr_assert(ask(counter, ACCESS_COUNT, 0, "") && ask(scanner, ACCESS_SCAN, 0, "*"));
    cr_assert(!writes(writer, "ka") && !ask(wiper, ACCESS_WIPE, 0, ""));
    end(counter);
    cr_assert(writer->granted);
    end(writer);
    cr_assert(!wiper->granted);
    end(scanner);
    cr_assert(wiper->granted);
}

Test(two_phase, a_victim_learns_who_wounded_it_and_for_which_key)
{
    struct part *old = begin(1, false);
    struct part *young = begin(2, false);
    cr_assert(writes(young, "ka\n") && !reads(old, "ka\n"));
    cr_assert_str_eq(young->why, "wounded by the older transaction n1.1.1, which needs \"a\\x0a\"");
    end(young);
    cr_assert(old->granted);
}

Test(two_phase, a_conversion_that_gets_in_the_way_of_an_older_waiter_is_wounded)
{
    struct part *writer = begin(1, false);
    struct part *counter = begin(2, false);
    struct part *reader = begin(3, false);
    cr_assert(writes(writer, "ka") && reads(reader, "kb") && !ask(counter, ACCESS_COUNT, 0, ""));
    cr_assert_eq(victims, 0);
    cr_assert(!writes(reader, "kb"));
    cr_assert(reader->why[0]);
}

Test(two_phase, an_older_request_overtakes_a_younger_waiter_without_a_wound)
{
    cr_assert(reads(begin(2, false), "ka"));
    cr_assert(!writes(begin(3, true), "ka"));
    cr_assert(reads(begin(1, false), "ka"));
    cr_assert_eq(victims, 0);
}

Test(two_phase, a_rerun_waits_for_its_predecessor)
{
    struct part *predecessor = begin(7, false);
    struct part *rerun = begin(7, false);
    cr_assert(writes(predecessor, "ka") && !writes(rerun, "ka"));
    end(predecessor);
    cr_assert(rerun->granted && victims == 0);
}

Test(two_phase, a_long_planned_queue_that_moves_wounds_nobody)
{
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        writes(begin(COUNT_OF(parts) - i, true), "khot");
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        scheduler->tick(scheduler, i * MILLISECOND);
        cr_assert(parts[i].granted);
        end(&parts[i]);
    }
    cr_assert_eq(victims, 0);
    cr_assert_eq(scheduler->tick(scheduler, 10 * SECOND), NEVER);
}

Test(two_phase, a_long_planned_queue_that_stalls_wounds_only_the_holder)
{
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        writes(begin(COUNT_OF(parts) - i, true), "khot");
    micros due = scheduler->tick(scheduler, 0);
    cr_assert_eq(scheduler->tick(scheduler, due - 1), due);
    cr_assert_eq(victims, 0);
    cr_assert_eq(scheduler->tick(scheduler, due), NEVER);
    cr_assert(victims == 1 && parts[0].why[0]);
    end(&parts[0]);
    cr_assert(parts[COUNT_OF(parts) - 1].granted);
}

Test(two_phase, one_transaction_holds_and_converts_very_many_locks)
{
    struct part *part = begin(1, false);
    bool granted = true;
    for (unsigned i = 0; i < 200000; i++) {
        char key[16];
        (void)snprintf(key, sizeof key, "k%u", i);
        granted = granted && reads(part, key) && writes(part, key);
    }
    cr_assert(granted);
    cr_assert(!reads(begin(2, false), "k123456"));
}
