# The log's own tests use the simulated disk too.
sim_disk = declare_dependency(
  link_with: static_library('sim_disk', 'disk.c', dependencies: common),
  dependencies: common,
)

subdir('model')
