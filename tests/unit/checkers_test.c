/* The simulator's checkers, on small histories whose results are known. */
#include <criterion/criterion.h>
#include <stdio.h>

#include "sim/check/anomalies.h"
#include "sim/check/outbox.h"
#include "sim/check/outcomes.h"
#include "sim/check/strict_serializability.h"

enum {
    LIST_A = 1 << 0,
    LIST_B = 1 << 1,
    BANK_A = 1 << 2,
    BANK_B = 1 << 3,
    CELL = 1 << 4,
};

static struct arena arena;
static struct client_history history;
static struct error error;

static void set_up(void)
{
    history = (struct client_history){
        .arena = &arena,
        .key_names = {SLICE("a"), SLICE("b"), SLICE("c"), SLICE("d"), SLICE("e")},
        .lists = LIST_A | LIST_B,
        .accounts = BANK_A | BANK_B,
        .registers = CELL,
        .tags = 9,
    };
}

static void tear_down(void)
{
    client_history_free(&history);
    arena_free(&arena);
}

TestSuite(checkers, .init = set_up, .fini = tear_down);

static struct transaction *begin(void)
{
    return client_history_begin(&history, "u1", 0);
}

/* `reply` is in RESP, or NULL. */
static struct client_step *add(struct transaction *to, enum verb verb, key_set keys,
                               const char *reply)
{
    struct client_step *step = &to->steps[to->step_count++];
    *step = (struct client_step){.verb = verb, .keys = keys};
    if (reply) {
        struct resp_reply *parsed = arena_alloc(&arena, sizeof *parsed);
        struct slice input = slice_of(reply);
        cr_assert_eq(resp_reply_read(&input, &arena, parsed), RESP_REPLY_WHOLE);
        step->reply = parsed;
    }
    return step;
}

/* `tag` is like "t1;". */
static void append(struct transaction *to, key_set key, const char *tag, const char *reply)
{
    struct client_step *step = add(to, VERB_APPEND, key, reply);
    step->value = slice_of(tag);
    step->tag = (unsigned)(tag[1] - '0');
}

static void commit(struct transaction *transaction)
{
    client_history_end(&history, transaction, ENDING_COMMITTED);
}

static struct transaction *look(enum verb verb, key_set keys, const char *reply)
{
    struct transaction *reader = begin();
    add(reader, verb, keys, reply);
    commit(reader);
    return reader;
}

static bool check(void)
{
    return anomalies_check(&history, &error) && strict_serializability_check(&history, &error);
}

static void expect_broken(const char *promise)
{
    cr_assert_not(check());
    cr_assert(slice_starts_with(slice_of(error.text), slice_of(promise)), "%s", error.text);
}

Test(checkers, overlapping_transactions_may_take_effect_in_either_order)
{
    struct transaction *first = begin();
    struct transaction *second = begin();
    append(first, LIST_A, "t1;", ":6\r\n");
    append(second, LIST_A, "t2;", ":3\r\n");
    commit(first);
    commit(second);
    look(VERB_GET, LIST_A, "$6\r\nt2;t1;\r\n");
    cr_assert(check(), "%s", error.text);
}

Test(checkers, a_stale_read_breaks_real_time_order)
{
    struct transaction *writer = begin();
    append(writer, LIST_A, "t1;", ":3\r\n");
    commit(writer);
    look(VERB_GET, LIST_A, "$-1\r\n");
    expect_broken("strict serializability");
}

Test(checkers, write_skew_has_no_order)
{
    struct transaction *first = begin();
    struct transaction *second = begin();
    add(first, VERB_GET, LIST_A, "$-1\r\n");
    add(second, VERB_GET, LIST_B, "$-1\r\n");
    append(first, LIST_B, "t1;", ":3\r\n");
    append(second, LIST_A, "t2;", ":3\r\n");
    commit(first);
    commit(second);
    expect_broken("strict serializability");
}

Test(checkers, an_unsure_write_may_take_effect_late_but_not_be_undone)
{
    append(begin(), LIST_A, "t1;", NULL);
    look(VERB_STRLEN, LIST_A, ":0\r\n");
    cr_assert(check(), "%s", error.text);
    look(VERB_STRLEN, LIST_A, ":3\r\n");
    cr_assert(check(), "%s", error.text);
    look(VERB_STRLEN, LIST_A, ":0\r\n");
    expect_broken("strict serializability");
}

Test(checkers, a_failed_check_must_have_a_committed_cause)
{
    struct transaction *failed = begin();
    add(failed, VERB_CHECK_MISSING, CELL, NULL);
    client_history_end(&history, failed, ENDING_CHECK_FAILED);
    expect_broken("strict serializability");
}

Test(checkers, a_refused_write_must_not_be_seen)
{
    struct transaction *writer = begin();
    append(writer, LIST_A, "t1;", NULL);
    client_history_end(&history, writer, ENDING_REFUSED);
    look(VERB_GET, LIST_A, "$3\r\nt1;\r\n");
    expect_broken("no dirty read");
}

Test(checkers, a_write_must_not_apply_twice)
{
    append(begin(), LIST_A, "t1;", NULL);
    look(VERB_GET, LIST_A, "$6\r\nt1;t1;\r\n");
    expect_broken("exactly once");
}

Test(checkers, an_acknowledged_write_must_last)
{
    struct transaction *writer = begin();
    append(writer, LIST_A, "t1;", ":3\r\n");
    commit(writer);
    look(VERB_MGET, LIST_A | LIST_B, "*2\r\n$-1\r\n$-1\r\n")->is_audit = true;
    expect_broken("durability");
}

Test(checkers, an_unsure_transaction_must_apply_whole_or_not_at_all)
{
    struct transaction *writer = begin();
    append(writer, LIST_A, "t1;", NULL);
    append(writer, LIST_B, "t2;", NULL);
    look(VERB_MGET, LIST_A | LIST_B, "*2\r\n$3\r\nt1;\r\n$-1\r\n")->is_audit = true;
    expect_broken("atomicity");
}

Test(checkers, accounts_must_sum_to_zero)
{
    look(VERB_MGET, BANK_A | BANK_B, "*2\r\n$2\r\n-5\r\n$1\r\n4\r\n");
    expect_broken("totals");
}

Test(checkers, a_transaction_has_one_outcome)
{
    struct outcomes outcomes = {0};
    txn_id txn = txn_id_make(0, 1, 7);
    cr_assert(outcomes_add(&outcomes, txn, 0, true, &error));
    cr_assert(outcomes_add(&outcomes, txn, 1, true, &error));
    cr_assert_not(outcomes_add(&outcomes, txn, 2, false, &error));
    cr_assert_str_eq(error.text, "one outcome: n3 rolled back n1.1.7, which n1 had committed");
    outcomes_free(&outcomes);
}

static bool takes_post(struct outbox *outbox, const char *tag, const char *key,
                       struct poster poster)
{
    struct buffer fields = {0};
    access_add_item(&fields, slice_of(tag));
    struct post post = {.entry.fields = buffer_slice(&fields)};
    snprintf(post.key, sizeof post.key, "%s", key);
    bool taken = outbox_add_post(outbox, &post, poster, &error);
    buffer_free(&fields);
    return taken;
}

Test(outbox, only_a_deposed_primary_may_repeat_an_earlier_entry_and_only_under_its_key)
{
    const struct poster deposed = {0, 1};
    const struct poster primary = {1, 2};
    const struct poster successor = {2, 3};
    struct outbox outbox = {0};
    outbox_begin(&outbox, 1, 0);
    outbox_begin(&outbox, 1, 0);
    cr_assert(takes_post(&outbox, "0", "a", deposed) && takes_post(&outbox, "1", "b", primary));

    cr_assert(takes_post(&outbox, "0", "a", deposed));
    cr_assert(takes_post(&outbox, "1", "b", successor));
    cr_assert_not(takes_post(&outbox, "0", "a", primary));
    cr_assert_not(takes_post(&outbox, "0", "a", successor));
    cr_assert_not(takes_post(&outbox, "0", "c", deposed));
    outbox_free(&outbox);
}
