# One program for each parser: its source is NAME_fuzz.c, and the value lists what it links.
fuzz_targets = {
  'backup': [cli, sim],
  'info': [cli],
  'history': [cli],
  'config': [config],
  'branches': [drivers, node_core],
  'graph_file': [config],
  'handshake': [net],
  'http': [http],
  'message': [common],
  'log': [sim_disk],
  'lmdb': [store_sample],
  'view_file': [arbiters],
  'identity_file': [storage],
  'program': [node_core],
  'resp': [node_core],
  'scenario': [sim],
  'bench_replies': [bench_replies],
}

foreach name, links : fuzz_targets
  program = name.underscorify() + '_fuzz'
  if get_option('fuzz')
    test(
      name + '-fuzz',
      find_program('run'),
      args: [
        executable(program, name + '_fuzz.c', dependencies: links, link_args: '-fsanitize=fuzzer'),
        name,
        '-seed=1',
        '-runs=200000',
        '-max_total_time=3',
      ],
      suite: 'fuzz',
      timeout: 120,
    )
  else
    # Compiled all the same, so that the compiler and clang-tidy see it.
    static_library(program, name + '_fuzz.c', dependencies: links)
  endif
endforeach
