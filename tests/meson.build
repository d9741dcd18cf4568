criterion = dependency('criterion', required: false)
if criterion.found()
  subdir('unit')
endif
subdir('fuzz')
subdir('sim')
