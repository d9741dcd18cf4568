# The log's own tests use the simulated disk too.
sim_disk = declare_dependency(
  link_with: static_library('sim_disk', 'disk.c', dependencies: common),
  dependencies: common,
)

if get_option('tests')
  subdir('model')
endif

# The cores again, this time with the mutants in them.
mutant_cores = static_library(
  'mutant_cores',
  node_core_sources + coordinator_core_sources,
  c_args: '-DTROTH_MUTANTS',
  dependencies: common,
)

sim = declare_dependency(
  link_with: static_library(
    'sim',
    files(
      'check/arrears.c',
      'check/branches.c',
      'check/cuts.c',
      'check/deliveries.c',
      'check/evidence.c',
      'check/loose.c',
      'check/outcomes.c',
      'check/overtaking.c',
      'check/readings.c',
      'check/reference.c',
      'check/serial.c',
      'check/sets.c',
      'check/transcript.c',
      'costs.c',
      'report/describe.c',
      'report/tally.c',
      'report/trace.c',
      'scenario/actor.c',
      'scenario/operand.c',
      'scenario/play.c',
      'scenario/script.c',
      'scenario/stage.c',
      'soak.c',
      'swarm/application.c',
      'swarm/archivist.c',
      'swarm/composer.c',
      'swarm/contest.c',
      'swarm/correspondents.c',
      'swarm/dialogue.c',
      'swarm/faults.c',
      'swarm/flourish.c',
      'swarm/landscape.c',
      'swarm/mail.c',
      'swarm/nemesis.c',
      'swarm/restorer.c',
      'swarm/swarm.c',
      'swarm/user.c',
      'swarm/walker.c',
      'swarm/workload.c',
      'world/answer.c',
      'world/arbiter.c',
      'world/caller.c',
      'world/drive.c',
      'world/gateway.c',
      'world/machine.c',
      'world/memory_store.c',
      'world/links.c',
      'world/process.c',
      'world/receiver.c',
      'world/server.c',
      'world/socket.c',
      'world/term.c',
      'world/timer.c',
      'world/wire.c',
      'world/world.c',
    ),
    link_with: mutant_cores,
    dependencies: [sim_disk, config],
  ),
  dependencies: [sim_disk, config],
)
