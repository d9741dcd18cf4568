foreach name : ['seeds', 'mutants', 'determinism', 'scenarios', 'regressions', 'costs', 'usage']
  test(
    'sim-' + name,
    find_program('run'),
    args: [troth_sim, name],
    suite: 'sim',
    timeout: 900,
  )
endforeach
