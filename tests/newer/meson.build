# Stands in for a later release: the same code, with the linker putting newer_*.c around some calls.
newer_fields = declare_dependency(
  sources: files('newer_fields.c'),
  link_args: '-Wl,--wrap=codec_write,--wrap=codec_end,--wrap=codec_batch_id',
)
newer_link = declare_dependency(sources: files('newer_link.c'), link_args: '-Wl,--wrap=link_hub_open')
newer_types = declare_dependency(
  sources: files('newer_types.c'),
  link_args: '-Wl,--wrap=message_encode,--wrap=record_encode',
)
newer_feature = declare_dependency(
  sources: files('newer_feature.c'),
  link_args: '-Wl,--wrap=features_of_this_release',
)

executable(
  'troth-node',
  objects: troth_node.extract_all_objects(recursive: false),
  dependencies: node_needs + [newer_feature, newer_fields, newer_link, newer_types],
)
executable(
  'troth-coordinator',
  objects: troth_coordinator.extract_all_objects(recursive: false),
  dependencies: coordinator_needs + [newer_fields, newer_link],
)
