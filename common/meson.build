# The simulator compiles these again, with the mutants.
log_sources = files(
  'log/end_file.c',
  'log/frame.c',
  'log/log.c',
  'log/replay.c',
  'log/segment.c',
  'log/segment_list.c',
)

# What the cores may use: no file, socket, clock or thread.
common_lib = static_library(
  'common',
  log_sources,
  files(
    'util/arena.c',
    'util/buffer.c',
    'util/error.c',
    'util/glob.c',
    'util/hash.c',
    'util/map.c',
    'util/memory.c',
    'util/secret.c',
    'util/slice.c',

    'backup/backup_reader.c',
    'backup/item.c',

    'config/key_graph.c',
    'config/placement.c',

    'deadlock/detector.c',
    'deadlock/granule.c',
    'deadlock/wait_graph.c',
    'deadlock/waits.c',

    'protocol/access.c',
    'protocol/branch_list.c',
    'protocol/codec.c',
    'protocol/decisions.c',
    'protocol/features.c',
    'protocol/format.c',
    'protocol/ids.c',
    'protocol/issuers.c',
    'protocol/message.c',
    'protocol/observer.c',
    'protocol/range_status.c',
    'protocol/ranges.c',
    'protocol/record.c',
    'protocol/stream_format.c',
    'protocol/stream_id.c',
    'protocol/view.c',
  ),
  include_directories: root,
  dependencies: [msgpack, sodium, xxhash],
)
common = declare_dependency(
  link_with: common_lib,
  include_directories: root,
  dependencies: [msgpack, sodium, xxhash],
)

# Users' text files, troth.conf and cluster.key.
inih = dependency('inih')
if not meson.get_compiler('c').has_header_symbol('ini.h', 'ini_max_line', dependencies: inih)
  error('troth needs inih with the patch of Debian\'s libinih-dev, which adds ini_max_line')
endif
config = declare_dependency(
  link_with: static_library(
    'config',
    files(
      'config/address.c',
      'config/biconnected.c',
      'config/cluster_key.c',
      'config/config.c',
      'config/config_keys.c',
      'config/database_url.c',
      'config/graph_file.c',
      'config/guards.c',
      'config/ini_file.c',
      'config/secret_file.c',
      'config/text_file.c',
      'config/units.c',
    ),
    dependencies: [common, inih],
  ),
  dependencies: [common, inih],
)

# TLS between clients and nodes.
tls_needs = [config, dependency('openssl', version: '>= 3.0')]
tls = declare_dependency(
  link_with: static_library('tls', 'net/tls_context.c', dependencies: tls_needs),
  dependencies: tls_needs,
)

posix_disk = declare_dependency(
  link_with: static_library('posix_disk', 'log/posix_disk.c', dependencies: common),
  dependencies: common,
)

lookup_needs = [config, dependency('threads')]
lookup = declare_dependency(
  link_with: static_library('lookup', 'net/lookup.c', dependencies: lookup_needs),
  dependencies: lookup_needs,
)

# The data directory and the checkpoint store on LMDB.
storage_needs = [posix_disk, dependency('lmdb'), dependency('threads')]
storage = declare_dependency(
  link_with: static_library(
    'storage',
    files(
      'store/damage.c',
      'store/directory.c',
      'store/identity_file.c',
      'store/lmdb_backlog.c',
      'store/lmdb_batch.c',
      'store/lmdb_contents.c',
      'store/lmdb_cursor.c',
      'store/lmdb_file.c',
      'store/lmdb_guard.c',
      'store/lmdb_image.c',
      'store/lmdb_migration.c',
      'store/lmdb_scrub.c',
      'store/lmdb_store.c',
      'store/lmdb_table.c',
      'store/lmdb_trie.c',
      'store/set_aside.c',
    ),
    dependencies: storage_needs,
  ),
  dependencies: storage_needs,
)

# The `file` and `etcd` arbiters.
arbiter_needs = [lookup, posix_disk, dependency('jansson'), dependency('libcurl')]
arbiters = declare_dependency(
  link_with: static_library(
    'arbiters',
    files(
      'arbiter/etcd_arbiter.c',
      'arbiter/etcd_gateway.c',
      'arbiter/file_arbiter.c',
      'arbiter/view_file.c',
    ),
    dependencies: arbiter_needs,
  ),
  dependencies: arbiter_needs,
)

# The event loop and sealed links, for the I/O of the node and the coordinator.
libuv = dependency('libuv')
net = declare_dependency(
  link_with: static_library(
    'net',
    files(
      'net/address_book.c',
      'net/coordinator_args.c',
      'net/frames.c',
      'net/handshake.c',
      'net/link.c',
      'net/logging.c',
      'net/loop.c',
      'net/tcp_conn.c',
    ),
    dependencies: [lookup, libuv],
  ),
  dependencies: [lookup, libuv],
)
