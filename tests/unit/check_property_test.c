/* The checker against the definitions, applied by brute force to small random histories. */
#include <criterion/criterion.h>

#include "cli/check/check_result.h"
#include "cli/check/notation.h"
#include "common/util/buffer.h"

enum {
    SEEDS = 20000,
    TXNS = 6,
    MAX_STEPS = 24,
    FAR = 100,
};

struct client_step {
    char kind;
    unsigned txn;
    unsigned item;
};

struct sample {
    struct client_step steps[MAX_STEPS];
    unsigned count;
    struct buffer text;
    bool arcs[TXNS][TXNS];
};

static unsigned draw(uint64_t *state, unsigned bound)
{
    *state = *state * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return (unsigned)(*state >> 33) % bound;
}

static bool happens_before(const struct sample *sample, char kind, unsigned txn, unsigned time)
{
    for (unsigned i = 0; i < time; i++) {
        if (sample->steps[i].kind == kind && sample->steps[i].txn == txn)
            return true;
    }
    return false;
}

static bool ended_before(const struct sample *sample, unsigned txn, unsigned time)
{
    return happens_before(sample, 'c', txn, time) || happens_before(sample, 'a', txn, time);
}

static bool aborts(const struct sample *sample, unsigned txn)
{
    return happens_before(sample, 'a', txn, sample->count);
}

static bool conflict(const struct sample *sample, unsigned i, unsigned j)
{
    struct client_step a = sample->steps[i];
    struct client_step b = sample->steps[j];
    return i < j && a.txn != b.txn && strchr("rw", a.kind) && strchr("rw", b.kind) &&
           a.item == b.item && (a.kind == 'w' || b.kind == 'w');
}

static bool is_arc(const struct sample *sample, unsigned i, unsigned j)
{
    return conflict(sample, i, j) && !aborts(sample, sample->steps[i].txn) &&
           !aborts(sample, sample->steps[j].txn);
}

static void generate(struct sample *sample, uint64_t state)
{
    unsigned items = 1 + draw(&state, 6);
    for (unsigned tries = 4 + draw(&state, MAX_STEPS - 3); tries > 0; tries--) {
        struct client_step step;
        step.kind = "rrrrrrwwwwwwcca"[draw(&state, 15)];
        step.txn = draw(&state, TXNS);
        step.item = draw(&state, items);
        if (ended_before(sample, step.txn, sample->count))
            continue;
        sample->steps[sample->count++] = step;
        buffer_printf(&sample->text, "%c%u", step.kind, step.txn);
        if (strchr("rw", step.kind))
            buffer_printf(&sample->text, "(x%u) ", step.item);
    }
    for (unsigned j = 0; j < sample->count; j++) {
        for (unsigned i = 0; i < j; i++)
            sample->arcs[sample->steps[i].txn][sample->steps[j].txn] |= is_arc(sample, i, j);
    }
}

/* Tries every order of the transactions in the set `left`. */
static bool has_serial_order(const struct sample *sample, unsigned left)
{
    for (unsigned txn = 0; txn < TXNS; txn++) {
        bool may_lead = left >> txn & 1;
        for (unsigned other = 0; other < TXNS; other++)
            may_lead = may_lead && !((left >> other & 1) && sample->arcs[other][txn]);
        if (may_lead && has_serial_order(sample, left & ~(1U << txn)))
            return true;
    }
    return left == 0;
}

static unsigned distance(const struct sample *sample, unsigned from, unsigned to, unsigned seen)
{
    unsigned best = sample->arcs[from][to] ? 1 : FAR;
    for (unsigned via = 0; via < TXNS; via++) {
        if (sample->arcs[from][via] && !(seen >> via & 1)) {
            unsigned length = 1 + distance(sample, via, to, seen | 1U << via);
            best = length < best ? length : best;
        }
    }
    return best;
}

static bool reads_from(const struct sample *sample, unsigned write, unsigned read)
{
    const struct client_step *steps = sample->steps;
    for (unsigned i = write + 1; i < read; i++) {
        if (steps[i].kind == 'w' && steps[i].item == steps[read].item &&
            !happens_before(sample, 'a', steps[i].txn, read))
            return false;
    }
    return steps[read].kind == 'r' && !happens_before(sample, 'a', steps[write].txn, read);
}

static bool breaks(const struct sample *sample, int property, unsigned write, unsigned access)
{
    if (sample->steps[write].kind != 'w' || !conflict(sample, write, access))
        return false;
    unsigned writer = sample->steps[write].txn;
    if (property == RECOVERY_STRICT)
        return !ended_before(sample, writer, access);
    if (!reads_from(sample, write, access))
        return false;
    if (property == RECOVERY_CASCADELESS)
        return !happens_before(sample, 'c', writer, access);
    for (unsigned i = 0; i < sample->count; i++) {
        if (sample->steps[i].kind == 'c' && sample->steps[i].txn == sample->steps[access].txn)
            return !happens_before(sample, 'c', writer, i);
    }
    return false;
}

static bool witness_is_right(const struct sample *sample, int property,
                             struct recovery_witness witness)
{
    if (witness.found)
        return breaks(sample, property, witness.write, witness.access);
    for (unsigned j = 0; j < sample->count; j++) {
        for (unsigned i = 0; i < j; i++) {
            if (breaks(sample, property, i, j))
                return false;
        }
    }
    return true;
}

static bool order_is_right(const struct sample *sample, const struct check_result *result)
{
    unsigned left = 0;
    for (unsigned i = 0; i < sample->count; i++)
        left |= (unsigned)!aborts(sample, sample->steps[i].txn) << sample->steps[i].txn;
    for (uint32_t i = 0; i < result->order_count; i++) {
        uint64_t txn = result->history->txns[result->order[i]].number;
        if (!(left >> txn & 1))
            return false;
        left &= ~(1U << txn);
        for (unsigned other = 0; other < TXNS; other++) {
            if ((left >> other & 1) && sample->arcs[other][txn])
                return false;
        }
    }
    return left == 0;
}

static bool cycle_is_right(const struct sample *sample, const struct precedence_arcs *cycle)
{
    for (size_t i = 0; i < cycle->count; i++) {
        struct precedence_arc arc = cycle->items[i];
        struct precedence_arc next = cycle->items[(i + 1) % cycle->count];
        if (!is_arc(sample, arc.earlier, arc.later) ||
            sample->steps[arc.later].txn != sample->steps[next.earlier].txn)
            return false;
    }
    unsigned start = sample->steps[cycle->items[0].earlier].txn;
    return cycle->count == distance(sample, start, start, 1U << start);
}

static bool is_right(const struct sample *sample, const struct check_result *result)
{
    for (int property = 0; property < RECOVERY_PROPERTIES; property++) {
        if (!witness_is_right(sample, property, result->witnesses[property]))
            return false;
    }
    if (result->serializable != has_serial_order(sample, (1U << TXNS) - 1))
        return false;
    return result->serializable ? order_is_right(sample, result)
                                : cycle_is_right(sample, &result->cycle);
}

Test(check, every_answer_and_its_evidence_agree_with_the_definitions)
{
    unsigned serializable = 0;
    unsigned long_cycles = 0;
    unsigned unrecoverable = 0;
    for (uint64_t seed = 1; seed <= SEEDS; seed++) {
        struct sample sample = {0};
        generate(&sample, seed);
        struct history history;
        struct error error;
        if (!notation_parse("h", buffer_slice(&sample.text), &history, &error))
            cr_assert_fail("%s", error.text);
        struct check_result result;
        check_result_compute(&result, &history);
        if (!is_right(&sample, &result))
            cr_assert_fail("wrong about %s", sample.text.data);

        serializable += result.serializable;
        long_cycles += result.cycle.count > 2;
        unrecoverable += result.witnesses[RECOVERY_RECOVERABLE].found;
        check_result_free(&result);
        history_free(&history);
        buffer_free(&sample.text);
    }
    cr_expect(serializable > SEEDS / 10 && long_cycles > SEEDS / 200 && unrecoverable > SEEDS / 50,
              "too few of a kind: %u, %u, %u", serializable, long_cycles, unrecoverable);
}
