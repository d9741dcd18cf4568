# The simulator compiles these again, with the mutants.
coordinator_core_sources = files(
  'batch.c',
  'coordinator.c',
  'deadlock.c',
  'done.c',
  'ok.c',
  'takeover.c',
  'wound.c',
)
coordinator_core = declare_dependency(
  link_with: static_library('coordinator', coordinator_core_sources, dependencies: common),
  dependencies: common,
)

coordinator_io_sources = files('main.c', 'io.c')
