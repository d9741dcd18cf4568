/* The promises, and the record of events that they are checked against. */

byte committed = EARLIER_WRITES; /* a write counts as acknowledged once its commit is stable */
byte aborted;
byte given_up[RANGES]; /* the writes whose loss an operator has confirmed */

byte outdated;    /* the node that runs on an old snapshot */
bool misled;      /* it has joined a view in which nobody knew that */
byte good_writes; /* those that another disk held when the snapshot was put back */

/* Named, so that a failed assertion says which promise broke. A mutant's search checks only the
 * promise that BROKEN names, since most mutants break several. */
hidden byte one_outcome, no_commit_on_abort, every_transaction_ends, acknowledged_stays,
            copies_are_equal, primary_is_whole, no_stale_read, no_torn_read, good_copy_stays;

#ifdef BROKEN
#define PROMISE(name, holds) BROKEN = true; name = (holds); assert(BROKEN)
#else
#define PROMISE(name, holds) name = (holds); assert(name)
#endif

#define WRITES_OF(r) (r == RANGES - 1 -> 255 : ONLY(0) | EARLIER_WRITES)
#define OWED(r) (committed & WRITES_OF(r) & ~given_up[r])

/* A lost or replaced disk is no copy, though the view may not say so yet. */
#define IS_IN_SYNC(n, r) HAS(view.range[r].in_sync & ~renounced & ~outdated, n)

hidden byte checked_node, checked_range, checked_write, decided_value, first_value, on_disks;

/* The value that `contents` will have once the commits so far are applied. */
inline decide_value(contents, r)
{
    decided_value = contents.value;
    for (checked_write : 0 .. WRITES - 1) {
        if
        :: HAS(contents.parts & committed, checked_write) ->
            decided_value = write[checked_write].value[r]
        :: else
        fi
    }
}

inline check_copy(n, r)
{
    decide_value(COPY(n, r).disk, r);
    PROMISE(acknowledged_stays, WITHIN(OWED(r), decided_value));

    decide_value(COPY(n, r).memory, r);
    first_value = (first_value == 255 -> decided_value : first_value);
    PROMISE(copies_are_equal, decided_value == first_value)
}

inline check_serving(n, r)
{
    decide_value(COPY(n, r).memory, r);
    PROMISE(primary_is_whole, !IS_PRIMARY(n, r) || WITHIN(OWED(r), decided_value));

    /* Nothing would ever decide a part of another epoch. */
    PROMISE(every_transaction_ends, WITHIN(COPY(n, r).memory.parts, current))
}

inline check_range(r)
{
    for (checked_write : 0 .. WRITES - 1) {
        PROMISE(no_commit_on_abort,
                !HAS(committed, checked_write) || !(write[checked_write].value[r] & aborted))
    }

    first_value = 255;
    for (checked_node : 0 .. NODES - 1) {
        if
        :: IS_IN_SYNC(checked_node, r) -> check_copy(checked_node, r)
        :: else
        fi;
        if
        :: UP_IN(checked_node, stable_epoch) -> check_serving(checked_node, r)
        :: else
        fi
    }
}

inline find_on_disks(nodes)
{
    on_disks = 0;
    for (checked_node : 0 .. NODES - 1) {
        decide_value(COPY(checked_node, 0).disk, 0);
        on_disks = on_disks | (HAS(nodes, checked_node) -> decided_value : 0)
    }
}

/* A cluster that an old snapshot has misled serves old data, and keeps only the last promise. */
inline check_promises()
{
    if
    :: !misled ->
        PROMISE(one_outcome, !(committed & aborted));
        for (checked_range : 0 .. RANGES - 1) { check_range(checked_range) }
    :: else ->
        find_on_disks(ALL_NODES);
        PROMISE(good_copy_stays, WITHIN(good_writes & ~given_up[0], on_disks))
    fi;
    skip
}

proctype check_every_state()
{
end:
    do
    :: d_step { check_promises() }
    od
}

inline check_answer(read)
{
    for (checked_range : 0 .. RANGES - 1) {
        PROMISE(no_stale_read,
                WITHIN(read.acknowledged & OWED(checked_range), read.seen[checked_range]));
        PROMISE(no_torn_read, !HAS(read.seen[0] ^ read.seen[checked_range], 0) ||
                              HAS(given_up[0] | given_up[checked_range], 0))
    }
    skip
}
