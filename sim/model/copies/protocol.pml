/* Troth with copies (docs/internals/copies.md). ../README.md has the bounds, and says what this
 * model takes for granted because ../protocol.pml checks it.
 *
 * Nobody is obliged to take a step. So a paused or cut-off node is one that takes none for a while,
 * a deposed one goes on in its old epoch, and a view may change at any moment. */

#include "shapes.pml"
#include "state.pml"
#include "promises.pml"
#include "directories.pml"
#include "reads.pml"
#include "writes.pml"
#include "catch_up.pml"
#include "views.pml"
#include "faults.pml"

/* Epoch 1 is up, and its first in-sync homes are the primaries. */
inline form_cluster()
{
    view.epoch = 1;
    view.members = ALL_NODES & ~AWAY_AT_FIRST;
    for (rng : 0 .. RANGES - 1) {
        view.range[rng].in_sync = HOMES(rng) & ~EMPTY_AT_FIRST;
        view.range[rng].primary = (HAS(HOMES(rng), N1) -> N1 : N2)
    }
    crash_each(ALL_NODES);
    for (who : 0 .. NODES - 1) {
        set_directory(who, HAS(EMPTY_AT_FIRST, who));
        if
        :: HAS(view.members, who) ->
            freeze(who);
            node[who].stored_in = 1;
            begin_epoch(who)
        :: else
        fi
    }
    stable_epoch = 1;
    proposers = view.members
}

init {
    d_step { form_cluster() }
    atomic {
        run check_every_state();
        run change_views();
        run coordinate();
        for (txn : 0 .. WRITES - 1) { run decide_write(txn) }
        for (who : 0 .. NODES - 1) {
            run follow_views(who);
            run inject_faults(who);
#ifdef WITH_READER
            run serve_reads(who);
#endif
            for (rng : 0 .. RANGES - 1) {
                if
                :: HAS(HOMES(rng), who) ->
                    run keep_copy(who, rng);
                    for (peer : 0 .. NODES - 1) {
                        if
                        :: peer != who && HAS(HOMES(rng), peer) -> run run_link(who, peer, rng)
                        :: else
                        fi
                    }
                :: else
                fi
            }
        }
    }
}
