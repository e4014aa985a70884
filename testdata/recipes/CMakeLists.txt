cmake_minimum_required(VERSION 3.13)
project(app C)
add_executable(app main.c list.c tree.c)
add_custom_command(TARGET app POST_BUILD
  COMMAND dwfold --split-debug $<TARGET_FILE:app> VERBATIM)
