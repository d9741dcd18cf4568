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
      'check/anomalies.c',
      'check/backup_consistency.c',
      'check/branches.c',
      'check/client_history.c',
      'check/graph_realtime.c',
      'check/metrics_check.c',
      'check/outbox.c',
      'check/outcomes.c',
      'check/reference.c',
      'check/serializability.c',
      'check/sets.c',
      'check/sink_backlog.c',
      'check/strict_serializability.c',
    'check/upgrades.c',
      'costs.c',
      'report/counters.c',
      'report/describe.c',
      'report/trace.c',
      'scenario/operand.c',
      'scenario/runner.c',
      'scenario/script.c',
      'scenario/scripted_client.c',
      'scenario/scripted_faults.c',
      'soak.c',
      'swarm/backup_client.c',
      'swarm/client_steps.c',
      'swarm/fault_injector.c',
      'swarm/faults.c',
      'swarm/graph_client.c',
      'swarm/noop_commands.c',
      'swarm/random_graph.c',
      'swarm/restore_client.c',
      'swarm/starvation_check.c',
      'swarm/stream_client.c',
      'swarm/stream_workload.c',
      'swarm/swarm.c',
      'swarm/txn_generator.c',
      'swarm/user.c',
      'swarm/workload.c',
      'swarm/xa_client.c',
      'world/arbiter.c',
      'world/client_conn.c',
      'world/client_port.c',
      'world/fake_database.c',
      'world/fake_webhook.c',
      'world/links.c',
      'world/machine.c',
      'world/memory_store.c',
      'world/process.c',
      'world/resp_reply.c',
      'world/sim_coordinator.c',
      'world/socket.c',
      'world/storage.c',
      'world/timer.c',
      'world/wire.c',
      'world/world.c',
    ),
    link_with: mutant_cores,
    dependencies: [sim_disk, config],
  ),
  dependencies: [sim_disk, config],
)
