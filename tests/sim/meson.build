foreach name : ['seeds', 'mutants', 'determinism', 'scenarios', 'alarms', 'regressions', 'costs', 'usage']
  test(
    'sim-' + name,
    find_program('run'),
    args: [troth_sim, name],
    suite: 'sim',
    timeout: 900,
  )
endforeach
