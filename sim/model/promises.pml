/* The promises, and the record of events that they are checked against.
 * The protocol never reads these variables. */

byte committed;          /* on some node, at some time */
byte rolled_back;
byte acknowledged_in[2]; /* the epoch in which the client was told "committed", or 0 */

/* Named, so that a failed assertion says which promise broke. */
hidden byte one_outcome, no_commit_on_abort, acknowledged_stays, every_transaction_ends;

/* Its writes are on every participant's disk, and every later coordinator has it in Commit. */
inline check_acknowledged(t)
{
    acknowledged_stays = ON_EVERY_DISK(t);
    for (era : acknowledged_in[t] .. view) {
        acknowledged_stays = acknowledged_stays &&
            (!COORDINATOR(era).leading || HAS(COORDINATOR(era).decisions.commit, t))
    }
    assert(acknowledged_stays)
}

inline check_promises()
{
    one_outcome = !(committed & rolled_back);
    assert(one_outcome);

    no_commit_on_abort = !(HAS(committed, T2) && HAS(rolled_back, T1));
    assert(no_commit_on_abort);

    for (txn : T1 .. T2) {
        if
        :: acknowledged_in[txn] -> check_acknowledged(txn)
        :: else
        fi
    }
    skip
}

#define IS_MEMBER(n) HAS(COORDINATOR(view).members, n)
#define INTACT(n) (!IS_MEMBER(n) || node[n].epoch == view && node[n].linked)
#define ENDED(n) (!IS_MEMBER(n) || PENDING(n) == 0)

/* For when no step is left. If a member crashed in the last epoch, the bound forbids the view
 * change that would follow. Otherwise no member may hold an undecided part, or an entry in its
 * Kill or OK set. */
inline check_ending()
{
    every_transaction_ends = !(INTACT(N1) && INTACT(N2) && INTACT(N3)) ||
                             ENDED(N1) && ENDED(N2) && ENDED(N3);
    assert(every_transaction_ends)
}
