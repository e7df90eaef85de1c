add_subdirectory(kvctl)
