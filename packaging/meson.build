datadir = get_option('datadir')
docdir = datadir / 'doc/troth'
install_data('../LICENSE', install_dir: docdir)
install_subdir('../docs', install_dir: docdir, strip_directory: true)
install_subdir('../examples', install_dir: docdir, exclude_directories: ['__pycache__'])

configure_file(
  input: 'troth-node@.service.in',
  output: 'troth-node@.service',
  configuration: {'BINDIR': get_option('prefix') / get_option('bindir')},
  install_dir: 'lib/systemd/system',
)
install_data('troth.sysusers', rename: 'troth.conf', install_dir: 'lib/sysusers.d')

# The pages and the completions are made from what the programs print under --help.
if not meson.can_run_host_binaries()
  warning('No manual pages or completions: this machine cannot run the programs')
  subdir_done()
endif

manual = [find_program('python3'), '-B', '-m', 'manual']
from_manual = {
  'env': {'PYTHONPATH': meson.project_source_root() / 'tools'},
  'depend_files': files(
    '../tools/manual/__main__.py',
    '../tools/manual/completion.py',
    '../tools/manual/roff.py',
    '../tools/manual/usage.py',
  ),
  'capture': true,
  'install': true,
}

pages = {
  'troth.1': troth,
  'troth-node.1': troth_node,
  'troth-coordinator.1': troth_coordinator,
  'troth-sim.1': troth_sim,
  'troth.conf.5': files('../docs/configuration.md'),
}
foreach page, source : pages
  custom_target(
    input: 'man' / page + '.in',
    output: page,
    command: [manual, 'page', '@INPUT@', source],
    install_dir: get_option('mandir') / 'man' + page.substring(-1),
    kwargs: from_manual,
  )
endforeach

foreach name, program : {'troth': troth, 'troth-node': troth_node, 'troth-sim': troth_sim}
  scripts = {
    'bash': [name, 'bash-completion/completions'],
    'zsh': ['_' + name, 'zsh/site-functions'],
    'fish': [name + '.fish', 'fish/vendor_completions.d'],
  }
  foreach shell, script : scripts
    custom_target(
      name + '-for-' + shell,
      output: script[0],
      command: [manual, shell, program],
      install_dir: datadir / script[1],
      kwargs: from_manual,
    )
  endforeach
endforeach
