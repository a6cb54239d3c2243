# cll_add_library(<name> [STATIC | SHARED] SOURCE <file.cll>
#                 [INCLUDE_DIRECTORIES <folder>...] [OPTIONS <argument of cll build>...])
#
# Makes a target to use with target_link_libraries(). It brings the module's header with it, and is
# built again when the module, anything that it imports, or the compiler changes. The default is
# STATIC. Set CLL_TARGET to a triple to cross-compile.

cmake_minimum_required(VERSION 3.20)
find_program(CLL_EXECUTABLE cll REQUIRED)

function(cll_add_library name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "STATIC;SHARED" "SOURCE" "INCLUDE_DIRECTORIES;OPTIONS")
  if(NOT arg_SOURCE OR arg_UNPARSED_ARGUMENTS OR (arg_STATIC AND arg_SHARED))
    message(FATAL_ERROR "usage: cll_add_library(<name> [STATIC | SHARED] SOURCE <file.cll> ...)")
  endif()

  get_filename_component(source "${arg_SOURCE}" ABSOLUTE)
  get_filename_component(module "${source}" NAME_WLE)
  set(folder "${CMAKE_CURRENT_BINARY_DIR}/${name}.cll.dir")
  file(MAKE_DIRECTORY "${folder}")
  if(arg_SHARED)
    set(library "${folder}/lib${name}.so")
    set(flags --emit sharedlib --linker "${CMAKE_C_COMPILER}")
  else()
    set(library "${folder}/lib${name}.a")
    set(flags --emit staticlib)
  endif()
  if(CLL_TARGET)
    list(APPEND flags --target "${CLL_TARGET}")
  endif()
  foreach(include IN LISTS arg_INCLUDE_DIRECTORIES)
    get_filename_component(include "${include}" ABSOLUTE)
    list(APPEND flags -I "${include}")
  endforeach()

  add_custom_command(
    OUTPUT "${library}" "${folder}/${module}.h"
    COMMAND "${CLL_EXECUTABLE}" build "${source}" -o "${library}" ${flags}
            --depfile "${folder}/${module}.d" ${arg_OPTIONS}
    DEPENDS "${source}" "${CLL_EXECUTABLE}"
    DEPFILE "${folder}/${module}.d"
    COMMENT "Compiling CLL module ${arg_SOURCE}"
    VERBATIM)
  add_custom_target(${name}_build DEPENDS "${library}")

  add_library(${name} INTERFACE)
  add_dependencies(${name} ${name}_build)
  target_include_directories(${name} INTERFACE "${folder}")
  target_link_libraries(${name} INTERFACE "${library}" pthread m dl)
endfunction()
