# Without Spin the suite is one test that fails and says why, so that a run without it cannot pass.
if not find_program('spin', required: false).found()
  test(
    'Spin is installed',
    find_program('sh'),
    args: ['-c', 'echo "Install spin, then run meson setup --reconfigure"; exit 1'],
    suite: 'model',
  )
  subdir_done()
endif

# The arguments of ./check.
searches = {
  'three epochs and one fault': ['3', '1'],
  'two epochs and three faults': ['2', '3'],
  'an owner without a part': ['--owner-apart', '3', '1'],
  'no stable mark': ['2', '0', 'NO_STABLE_MARK', 'acknowledged_stays'],
  'Before ignored': ['2', '0', 'IGNORE_BEFORE', 'no_commit_on_abort'],
  'OK before the flush': ['2', '1', 'OK_BEFORE_FLUSH', 'one_outcome'],
  'no wound on down': ['2', '0', 'NO_WOUND_ON_DOWN', 'every_transaction_ends'],
  'a joiner proposes': ['4', '0', 'JOINER_PROPOSES', 'one_outcome'],
  'a recovered OK is sent again': ['--owner-apart', '3', '1', 'RESEND_RECOVERED_OK', 'one_outcome'],
  'a recovered OK is ignored': ['--owner-apart', '2', '1', 'IGNORE_RECOVERED_OK', 'every_transaction_ends'],
}
foreach name, arguments : searches
  test(name, find_program('check'), args: arguments, suite: 'model', timeout: 300)
endforeach

# The arguments of ./check --copies. Each mutant's bounds lie within those of a search that passes.
copies_searches = {
  'two writes and a fault': 'pair 2 5 1',
  'seven epochs': 'pair 1 7 1',
  'a reader': 'pair_reads 1 5 0',
  'two ranges': 'two_ranges 2 2 0',
  'a third copy joins': 'trio_joins 1 3 1',
  'an old snapshot': 'snapshot 1 4 1',
  'no read round': 'pair_reads 1 2 0 NO_READ_ROUND no_stale_read',
  'a round that began before the request': 'pair_reads 1 2 0 ROUND_BEFORE_REQUEST no_stale_read',
  'a round without the copy that catches up': 'pair_reads 1 5 0 ROUND_OF_IN_SYNC_ONLY no_stale_read',
  'a read in two epochs': 'two_ranges 2 2 0 READ_SPANS_EPOCHS no_torn_read',
  'a vote before the flush': 'pair 1 1 1 VOTE_BEFORE_FLUSH acknowledged_stays',
  'a forward of an older epoch': 'pair 1 2 0 OLD_FORWARD_ACCEPTED every_transaction_ends',
  'a lone primary takes the short cut': 'pair 1 5 0 LONE_PRIMARY_SHORT_CUT acknowledged_stays',
  'a write to one range takes the short cut': 'two_ranges 2 2 0 ONE_RANGE_SHORT_CUT no_commit_on_abort',
  'a voter is dropped with its link': 'pair 1 5 1 VOTER_DROPPED_WITH_LINK acknowledged_stays',
  'a copy that is behind is promoted': 'pair 1 4 0 BEHIND_COPY_PROMOTED primary_is_whole',
  'whole in an older epoch': 'pair 1 6 0 WHOLE_IN_ANY_EPOCH_COUNTS acknowledged_stays',
  'end in the middle of an epoch': 'pair 1 4 0 END_WITHIN_EPOCH acknowledged_stays',
  'a change overtakes a page': 'pair 1 5 0 CHANGE_OVERTAKES_PAGE copies_are_equal',
  'changes after the end': 'pair 2 5 0 CHANGES_AFTER_END copies_are_equal',
  'a catch-up survives its link': 'pair 1 5 1 CATCH_UP_SURVIVES_LINK copies_are_equal',
  'a whole copy starts over': 'pair 1 5 1 WHOLE_COPY_STARTS_OVER acknowledged_stays',
  'a deleted copy stays whole': 'pair 1 6 1 DELETED_COPY_STAYS_WHOLE copies_are_equal',
  'changed keys that begin too late': 'pair 1 5 1 ANY_CHANGED_KEYS_COVER copies_are_equal',
  'changed keys across a loss': 'pair 1 7 1 CHANGED_KEYS_SPAN_A_LOSS copies_are_equal',
  'a new directory stays in sync': 'pair 1 2 1 NEW_DIRECTORY_STAYS_IN_SYNC primary_is_whole',
  'a new directory reports as the old one': 'pair 1 2 1 RENOUNCED_NODE_REPORTS primary_is_whole',
  'a new directory proposes': 'pair 1 2 1 RENOUNCED_NODE_PROPOSES one_outcome',
  'an old snapshot is trusted': 'snapshot 1 2 1 OLD_SNAPSHOT_TRUSTED primary_is_whole',
  'no check for a fork': 'snapshot 1 4 1 NO_FORK_CHECK good_copy_stays',
}
foreach name, arguments : copies_searches
  test(
    'copies, ' + name,
    find_program('check'),
    args: ['--copies'] + arguments.split(),
    suite: 'model',
    timeout: 300,
  )
endforeach
