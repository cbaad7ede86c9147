cmake_minimum_required(VERSION 3.22)

file(STRINGS include/fleetfit/types.h version_line REGEX "#define FF_VERSION \"")
string(REGEX MATCH "[0-9.]+" version "${version_line}")
project(fleetfit VERSION ${version} LANGUAGES C
        DESCRIPTION "Identify and forecast storage units from prices and dispatch")

option(FLEETFIT_CUDA "Build the CUDA module if the toolkit is found" ON)
option(FLEETFIT_MPI "Build fleetfit-mpi if MPI is found" ON)
option(FLEETFIT_TESTS "Build the tests if cmocka is found" ${PROJECT_IS_TOP_LEVEL})
option(FLEETFIT_WERROR "Treat warnings as errors" OFF)
option(FLEETFIT_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(FLEETFIT_FUZZ "Build the libFuzzer targets; needs clang and FLEETFIT_SANITIZE" OFF)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
include(GNUInstallDirs)

# Contraction is off so that every vector width rounds alike; kernels fuse explicitly.
set(c_flags -Wall -Wextra -Wpedantic -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wformat=2
            -Wvla -ffp-contract=off -fno-math-errno)
if(FLEETFIT_WERROR)
  list(APPEND c_flags -Werror)
endif()
if(FLEETFIT_SANITIZE)
  set(sanitize -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  list(APPEND c_flags ${sanitize} -fno-omit-frame-pointer $<$<BOOL:${FLEETFIT_FUZZ}>:-fsanitize=fuzzer-no-link>)
  add_link_options(${sanitize})
endif()
add_compile_options("$<$<COMPILE_LANGUAGE:C>:${c_flags}>")
add_compile_definitions($<$<COMPILE_LANGUAGE:C>:_GNU_SOURCE>)
include_directories(. include)

add_subdirectory(kernels)
add_subdirectory(host)
