/* A catch-up, and the link from a primary to a copy, which it shares with the forwards. */

#define CATCHING_UP(c) (c.before_page | c.after_page | c.after_end)

inline keep_catch_ups(c, nodes)
{
    c.before_page = c.before_page & (nodes);
    c.after_page = c.after_page & (nodes);
    c.after_end = c.after_end & (nodes)
}

/*
 * The changed keys
 */

inline forget_changed_keys(c)
{
    c.changes_since = 0;
    c.changed = false
}

/* After batch 0 is applied. */
inline track_changed_keys(n, r)
{
    if
    :: !HAS(PLACEMENT(n, r).in_sync, n) || PLACEMENT(n, r).in_sync == HOMES(r) ->
        forget_changed_keys(COPY(n, r))
    :: else ->
        COPY(n, r).changes_since = (COPY(n, r).changes_since -> COPY(n, r).changes_since : EPOCH(n))
    fi
}

#define at_source COPY(from, r)
#define at_copy COPY(to, r)

#ifdef ANY_CHANGED_KEYS_COVER
#define OLD_ENOUGH true
#else
#define OLD_ENOUGH (at_source.changes_since <= at_copy.memory.whole_until + 1)
#endif

#ifdef CHANGED_KEYS_SPAN_A_LOSS
#define NO_LOSS_SINCE true
#else
#define NO_LOSS_SINCE (at_copy.memory.whole_until >= PLACEMENT(from, r).lost_in)
#endif

#define COVERED                                                                                    \
    (at_source.changes_since && at_copy.memory.whole_until && OLD_ENOUGH && NO_LOSS_SINCE)

/*
 * The source
 */

/* A copy that is whole in this epoch may have said so, and a proposer may be about to name it. */
#ifdef WHOLE_COPY_STARTS_OVER
#define LACKS_WRITES !HAS(PLACEMENT(to, r).in_sync, to)
#else
#define LACKS_WRITES (at_copy.memory.whole_until < EPOCH(to))
#endif

/* The copy drops what is left of an earlier catch-up, so a new one finds the link empty. */
#define MAY_START                                                                                  \
    (node[to].phase == UP && SERVES(from, r, EPOCH(to)) && LACKS_WRITES &&                         \
     (at_copy.source != from || !HAS(CATCHING_UP(at_source), to)) && len(LINK(from, to, r)) == 0)

inline start(needs_page)
{
    at_copy.source = from;
    keep_catch_ups(at_source, ~ONLY(to));
    if
    :: needs_page -> ADD(at_source.before_page, to)
    :: else -> ADD(at_source.after_page, to)
    fi
}

/* Always allowed, since the changed keys may overflow. */
inline start_with_every_key()
{
#ifndef DELETED_COPY_STAYS_WHOLE
    at_copy.memory.whole_until = 0;
#endif
    at_copy.memory.value = 0;
    start(true)
}

inline send_page()
{
    send(from, ONLY(to), r, PAGE, at_source.memory.value);
    REMOVE(at_source.before_page, to);
    ADD(at_source.after_page, to)
}

/* After batch 0 is applied. Who gets [end] votes for the rest of the epoch, whatever happens to
 * its link. */
inline send_ends(n, r)
{
    COPY(n, r).after_end = COPY(n, r).after_end | COPY(n, r).after_page;
    COPY(n, r).after_page = 0;
    COPY(n, r).voters = (PLACEMENT(n, r).in_sync | COPY(n, r).after_end) & ~ONLY(n);
    send(n, COPY(n, r).after_end, r, END, 0)
}

/*
 * The copy
 */

/* A message of the node's own epoch shows that batch 0 is stable, so it applies that first. */
#define MAY_RECEIVE                                                                                \
    (len(LINK(from, to, r)) &&                                                                     \
     (node[to].phase == UP || !(LINK(from, to, r) ? [_, eval(EPOCH(to)), _])))

inline receive()
{
    LINK(from, to, r) ? kind, sent_in, payload;
    if
    :: kind == FORWARD -> receive_forward(to, r, sent_in, payload)
    :: (kind == PAGE || kind == CHANGE) && at_copy.source == from -> at_copy.memory.value = payload
    :: kind == END && at_copy.source == from -> at_copy.memory.whole_until = sent_in
    :: else
    fi
}

proctype run_link(byte from; byte to; byte r)
{
end:
    do
    :: d_step { MAY_START -> start_with_every_key(); flush_unless_a_crash_may_come() }
    :: d_step { MAY_START && COVERED -> start(at_source.changed) }
    :: d_step { HAS(at_source.before_page, to) -> send_page() }
    :: d_step { MAY_RECEIVE -> receive(); flush_unless_a_crash_may_come() }
#ifdef CHANGE_OVERTAKES_PAGE
    :: d_step {
        at_copy.source == from && LINK(from, to, r) ? [PAGE, _, _] &&
        LINK(from, to, r) ?? [CHANGE, _, _] ->
        LINK(from, to, r) ?? CHANGE, _, at_copy.memory.value
    }
#endif
#ifdef END_WITHIN_EPOCH
    :: d_step { node[from].phase == UP && HAS(at_source.after_page, to) -> send_ends(from, r) }
#endif
    od
}
