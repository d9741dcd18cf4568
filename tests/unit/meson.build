lock_rig = declare_dependency(
  link_with: static_library('lock_rig', 'lock_rig.c', dependencies: node_core),
  dependencies: node_core,
)

# One program for each suite: its source is NAME_test.c, and the value lists what it links.
unit_suites = {
  'backup': [cli, sim],
  'cli': [cli],
  'check': [cli],
  'check_property': [cli],
  'codec': [common],
  'message': [common, newer_fields],
  'record': [common, newer_fields],
  'placement': [common],
  'config': [config],
  'branches': [drivers, node_core],
  'handshake': [net],
  'two_phase': [lock_rig],
  'two_phase_property': [lock_rig, config],
  'granules': [lock_rig, config],
  'detector': [lock_rig],
  'guards': [config],
  'pitfalls': [node_core, config],
  'pitfalls_property': [lock_rig, config],
  'graph_file': [config],
  'glob': [common],
  'resp': [node_core],
  'workspace': [node_core],
  'program': [node_core],
  'util': [common],
  'log': [sim_disk, posix_disk],
  'log_crash': [sim_disk],
  'stream_log': [sim],
  'token_expiry': [sim],
  'lmdb_store': [storage],
  'lmdb_damage': [store_sample],
  'lmdb_migration': [storage],
  'directory': [storage],
  'file_arbiter': [arbiters],
  'etcd_arbiter': [arbiters],
  'checkers': [sim],
  'script': [sim],
  'coordinator': [coordinator_core],
  'decisions': [common],
  'graph': [node_core],
  'monitor': [node_core],
  'http': [http],
}

foreach name, links : unit_suites
  test(
    name,
    executable(name.underscorify() + '_test', name + '_test.c', dependencies: links + [criterion]),
    suite: 'unit',
    timeout: 300,
  )
endforeach
