project(
  'troth', 'c',
  version: '0.1.0',
  license: 'Apache-2.0',
  meson_version: '>= 1.0',
  default_options: [
    'c_std=c17',
    'warning_level=2',
    'buildtype=debugoptimized',
    # Assertions stay on in every build.
    'b_ndebug=false',
    # The libraries go only into programs. With -fPIC, gcc inlines no function that is not static.
    'b_staticpic=false',
  ],
)

add_project_arguments(
  '-D_GNU_SOURCE',
  '-DTROTH_VERSION="@0@"'.format(meson.project_version()),
  '-Wshadow', '-Wstrict-prototypes', '-Wmissing-prototypes', '-Wvla',
  language: 'c',
)
if get_option('fuzz')
  add_project_arguments('-fsanitize=fuzzer-no-link', language: 'c')
endif

# A commit passes through many small functions in different files, so the two servers are optimized
# at link time. Objects also hold ordinary code, with which all other programs link quickly.
server_link_args = []
if (meson.get_compiler('c').get_id() == 'gcc' and get_option('optimization') != '0'
    and get_option('b_sanitize') == 'none')
  add_project_arguments('-flto', '-ffat-lto-objects', language: 'c')
  add_project_link_arguments('-fno-lto', language: 'c')
  # Without the second, the linker would take jemalloc for unused.
  server_link_args = ['-flto=auto', '-Wl,--undefined=mallctl']
endif

root = include_directories('.')
msgpack = dependency('msgpack-c', 'msgpack') # renamed in its version 6
sodium = dependency('libsodium')
xxhash = dependency('libxxhash')

# Transactions are freed a batch at a time, which overflows the caches of glibc's allocator. The
# sanitizers bring an allocator of their own.
allocator = get_option('b_sanitize') == 'none' ? dependency('jemalloc') : []

subdir('common')
subdir('coordinator')
subdir('node')
subdir('cli')
subdir('sim')

node_needs = [
  allocator, node_core, storage, arbiters, drivers, http, net, tls, dependency('threads'),
]
troth_node = executable(
  'troth-node',
  node_io_sources,
  dependencies: node_needs,
  link_args: server_link_args,
  install: true,
)
coordinator_needs = [allocator, coordinator_core, net]
troth_coordinator = executable(
  'troth-coordinator',
  coordinator_io_sources,
  dependencies: coordinator_needs,
  link_args: server_link_args,
  install: true,
)
troth = executable('troth', 'cli/main.c', dependencies: cli, install: true)
troth_sim = executable('troth-sim', 'sim/main.c', dependencies: sim, install: true)

subdir('packaging')

if get_option('tests')
  subdir('bench')
  executable('bench-detection', 'bench/detection.c', dependencies: node_core)
  executable('bench-load', bench_load_sources, dependencies: bench_load_needs)
  subdir('tests')
endif
