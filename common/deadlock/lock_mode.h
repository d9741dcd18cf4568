/* The five lock modes, with Park's compatibility and conversion matrices (tables 1 and 2). */
#pragma once

#include <stdbool.h>

enum lock_mode {
    LOCK_NL, /* no lock */
    LOCK_IS,
    LOCK_IX,
    LOCK_S,
    LOCK_SIX,
    LOCK_X,
    LOCK_MODES,
};

/* Whether two transactions may hold these modes at once. */
static inline bool lock_mode_compatible(enum lock_mode a, enum lock_mode b)
{
    static const bool matrix[LOCK_MODES][LOCK_MODES] = {
        /* NL, IS, IX, S, SIX, X */
        [LOCK_NL] = {1, 1, 1, 1, 1, 1},  [LOCK_IS] = {1, 1, 1, 1, 1, 0},
        [LOCK_IX] = {1, 1, 1, 0, 0, 0},  [LOCK_S] = {1, 1, 0, 1, 0, 0},
        [LOCK_SIX] = {1, 1, 0, 0, 0, 0}, [LOCK_X] = {1, 0, 0, 0, 0, 0},
    };
    return matrix[a][b];
}

/* The weakest mode that gives the rights of both. Only IX and S are not ordered by strength. */
static inline enum lock_mode lock_mode_convert(enum lock_mode a, enum lock_mode b)
{
    if ((a == LOCK_IX && b == LOCK_S) || (a == LOCK_S && b == LOCK_IX))
        return LOCK_SIX;
    return a > b ? a : b;
}

static inline bool lock_mode_covers(enum lock_mode held, enum lock_mode wanted)
{
    return lock_mode_convert(held, wanted) == held;
}

/* The intention mode that a lock in `mode` requires on each granule that contains it. */
static inline enum lock_mode lock_mode_intention(enum lock_mode mode)
{
    return lock_mode_covers(mode, LOCK_IX)   ? LOCK_IX
           : lock_mode_covers(mode, LOCK_IS) ? LOCK_IS
                                             : LOCK_NL;
}

/* The mode that a lock in `mode` implies on each granule that it contains. */
static inline enum lock_mode lock_mode_implied(enum lock_mode mode)
{
    return mode == LOCK_X ? LOCK_X : lock_mode_covers(mode, LOCK_S) ? LOCK_S : LOCK_NL;
}

static inline const char *lock_mode_name(enum lock_mode mode)
{
    static const char *const names[LOCK_MODES] = {"NL", "IS", "IX", "S", "SIX", "X"};
    return names[mode];
}
