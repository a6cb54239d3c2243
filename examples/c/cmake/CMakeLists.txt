cmake_minimum_required(VERSION 3.20)
project(count C)
include(Cll.cmake)

cll_add_library(words SOURCE words.cll)
add_executable(count main.c)
target_link_libraries(count PRIVATE words)

cll_add_library(words_shared SHARED SOURCE words.cll)
add_executable(count_shared main.c)
target_link_libraries(count_shared PRIVATE words_shared)
