/* What every arbiter must do. */
#pragma once

#include "common/arbiter/arbiter.h"
#include "tests/unit/scratch.h"

static inline void assert_view(bool answered, struct buffer *current, const struct error *error,
                               const char *view)
{
    cr_assert(answered, "%s", error->text);
    cr_assert(slice_equal(buffer_slice(current), slice_of(view)), "got %s, not \"%s\"",
              slice_quote(buffer_slice(current)).text, view);
    buffer_free(current);
}

static inline void assert_reads(struct arbiter *arbiter, const char *view)
{
    struct buffer current = {0};
    struct error error;
    assert_view(arbiter->read(arbiter, &current, &error), &current, &error, view);
}

static inline void assert_swap_gives(struct arbiter *arbiter, uint64_t expected, uint64_t epoch,
                                     const char *view, const char *result)
{
    struct buffer current = {0};
    struct error error;
    assert_view(arbiter->swap(arbiter, expected, epoch, slice_of(view), &current, &error), &current,
                &error, result);
}

static inline struct error assert_read_fails(struct arbiter *arbiter, const char *words)
{
    struct buffer current = {0};
    struct error error;
    cr_assert_not(arbiter->read(arbiter, &current, &error), "answered despite: %s", words);
    scratch_assert_says(&error, words);
    cr_assert_eq(current.size, 0);
    buffer_free(&current);
    return error;
}

static inline void assert_compares_and_swaps(struct arbiter *arbiter)
{
    assert_reads(arbiter, "");
    assert_swap_gives(arbiter, 3, 4, "too early", "");
    assert_swap_gives(arbiter, 0, 40, "rebuilt", "rebuilt");
    assert_swap_gives(arbiter, 0, 90, "second rebuild", "rebuilt");
    assert_swap_gives(arbiter, 39, 40, "stale", "rebuilt");
    assert_swap_gives(arbiter, 41, 42, "ahead", "rebuilt");
    assert_swap_gives(arbiter, 40, UINT64_MAX, "\xff\n\"", "\xff\n\"");
    assert_swap_gives(arbiter, 40, 41, "rival", "\xff\n\"");
    assert_reads(arbiter, "\xff\n\"");
}

enum {
    RACERS = 4,
    RACE_LENGTH = 150,
};

/* Each view is the one before and the racer's number, and its length is its epoch. So whatever a
 * racer is told must start with all that it was told before. */
static inline bool race(struct arbiter *arbiter, char racer)
{
    struct buffer known = {0};
    struct buffer current = {0};
    struct error error = {.text = "two views won one epoch"};
    bool sound = true;
    while (sound && known.size < RACE_LENGTH) {
        uint64_t expected = known.size;
        buffer_append(&known, &racer, 1);
        current.size = 0;
        sound = arbiter->swap(arbiter, expected, expected + 1, buffer_slice(&known), &current,
                              &error) &&
                current.size > expected &&
                slice_starts_with(buffer_slice(&current), (struct slice){known.data, expected});
        known.size = 0;
        buffer_append_slice(&known, buffer_slice(&current));
    }
    if (!sound)
        fprintf(stderr, "%s\n", error.text);
    buffer_free(&known);
    buffer_free(&current);
    arbiter->close(arbiter);
    return sound;
}

static inline void assert_racers_agree(struct arbiter *(*open_for)(unsigned racer))
{
    pid_t racers[RACERS];
    for (unsigned i = 0; i < RACERS; i++) {
        racers[i] = fork();
        cr_assert_geq(racers[i], 0);
        if (racers[i] == 0)
            _exit(!race(open_for(i), (char)('0' + i)));
    }
    for (unsigned i = 0; i < RACERS; i++)
        cr_expect_eq(scratch_wait(racers[i]), 0);
}
