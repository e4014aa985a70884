cmake_minimum_required(VERSION 3.14)
project(app C)
add_executable(app main.c list.c tree.c)
add_custom_command(TARGET app POST_BUILD
  COMMAND dwfold --split-debug --strip-symbols $<TARGET_FILE:app> VERBATIM)
install(TARGETS app DESTINATION bin)
install(FILES $<TARGET_FILE:app>.debug DESTINATION bin/.debug)
