# What the cores may use: no file, socket, clock or thread.
common_lib = static_library(
  'common',
  files(
    'util/arena.c',
    'util/buffer.c',
    'util/hash.c',
    'util/map.c',
    'util/memory.c',
    'util/problem.c',
    'util/slice.c',

    'config/placement.c',

    'protocol/access.c',
    'protocol/codec.c',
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
