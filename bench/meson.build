bench_load_needs = [config, dependency('hiredis'), meson.get_compiler('c').find_library('m')]
bench_load_sources = files(
  'load/loop.c',
  'load/main.c',
  'load/plan.c',
  'load/resp.c',
  'load/workload.c',
)
