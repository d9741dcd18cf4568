# The readers of replies, which are also fuzzed.
bench_replies = declare_dependency(
  link_with: static_library('replies', 'load/protobuf.c', 'load/scanner.c', dependencies: common),
  dependencies: common,
)

bench_load_needs = [bench_replies, cli, dependency('libnghttp2'), dependency('libpq')]
bench_load_sources = files(
  'load/etcd.c',
  'load/grpc.c',
  'load/loop.c',
  'load/main.c',
  'load/plan.c',
  'load/postgresql.c',
  'load/resp.c',
)
