coordinator_core_sources = files()
