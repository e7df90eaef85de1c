target_sources(kvctl PRIVATE commands.cpp dry_run.cpp inspect.cpp model.cpp request.cpp)
