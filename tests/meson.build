subdir('faults')
subdir('newer')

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
