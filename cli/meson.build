cli_needs = [config, dependency('hiredis'), dependency('jansson'), dependency('threads')]
cli = declare_dependency(
  link_with: static_library(
    'cli',
    files(
      'bench/bank.c',
      'bench/bench.c',
      'bench/histogram.c',
      'bench/load.c',
      'bench/report.c',
      'command.c',
      'dev.c',
      'info.c',
      'init.c',
      'options.c',
      'processes.c',
      'remote.c',
      'status.c',
      'survey.c',
    ),
    dependencies: cli_needs,
  ),
  dependencies: cli_needs,
)
