subdir('faults')
subdir('newer')

# For a unit test and a fuzz target.
store_sample = declare_dependency(
  link_with: static_library('store_sample', 'unit/store_sample.c', dependencies: storage),
  dependencies: storage,
)

# The programs build without Criterion. The unit suite is then one test that fails and says why, so
# that a run without the unit tests cannot pass.
criterion = dependency('criterion', required: false)
if criterion.found()
  subdir('unit')
else
  warning('Criterion (libcriterion-dev) is missing: NO UNIT TESTS are built, and their suite fails')
  test(
    'Criterion is installed',
    find_program('sh'),
    args: ['-c', 'echo "Install libcriterion-dev, then run meson setup --reconfigure"; exit 1'],
    suite: 'unit',
  )
endif
subdir('fuzz')
subdir('sim')
