# The simulator compiles these again, with the mutants.
node_core_sources = files(
  'schedule/lock_table.c',
  'schedule/two_phase.c',
  'schedule/wound_wait.c',
  'store/token.c',
)
node_core = declare_dependency(
  link_with: static_library('node', node_core_sources, dependencies: common),
  dependencies: common,
)
