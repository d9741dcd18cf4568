# Preloaded into nodes by tools/harness/faults.py, which may run the programs of another build.
shared_module(
  'faults',
  ['clocks.c', 'faults.c'],
  dependencies: dependency('dl'),
  override_options: ['b_sanitize=none'],
)
