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
