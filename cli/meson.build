cli = declare_dependency(
  link_with: static_library(
    'cli',
    files(
      'command.c',
      'init.c',
      'options.c',
    ),
    dependencies: config,
  ),
  dependencies: config,
)
