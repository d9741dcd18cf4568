# What the cores may use: no file, socket, clock or thread.
common_lib = static_library(
  'common',
  files(
    'util/arena.c',
    'util/buffer.c',
    'util/glob.c',
    'util/hash.c',
    'util/map.c',
    'util/memory.c',
    'util/problem.c',
    'util/slice.c',

    'config/placement.c',

    'protocol/access.c',
    'protocol/codec.c',
    'protocol/decisions.c',
    'protocol/ids.c',
    'protocol/message.c',
    'protocol/observer.c',
    'protocol/view.c',
  ),
  include_directories: root,
  dependencies: [msgpack, sodium],
)
common = declare_dependency(
  link_with: common_lib,
  include_directories: root,
  dependencies: [msgpack, sodium],
)

# Users' text files, troth.conf and cluster.key.
inih = dependency('inih')
config = declare_dependency(
  link_with: static_library(
    'config',
    files(
      'config/address.c',
      'config/cluster_key.c',
      'config/config.c',
      'config/config_keys.c',
      'config/ini_file.c',
      'config/quantity.c',
      'config/text_file.c',
    ),
    dependencies: [common, inih],
  ),
  dependencies: [common, inih],
)
