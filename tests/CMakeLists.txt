include_directories(${PROJECT_SOURCE_DIR}) # tests may look into any room

add_library(test_support OBJECT c/support.c c/windows.c)
target_link_libraries(test_support PUBLIC host_run ${CMOCKA_LIBRARY})

function(add_c_program name)
  add_executable(${name} ${ARGN})
  target_link_libraries(${name} PRIVATE test_support fleetfit_objects)
endfunction()

# The sanitizers slow the solvers tenfold, so they get a share of the random cases.
set(cpu_settings FLEETFIT_TEST_BACKEND=cpu)
if(FLEETFIT_SANITIZE)
  list(APPEND cpu_settings FLEETFIT_TEST_SHARE=0.02)
endif()
set(gpu_settings FLEETFIT_TEST_BACKEND=cuda)
set(standin_settings ${gpu_settings} FLEETFIT_TEST_SHARE=0.02
                     FLEETFIT_CUDA_MODULE=${PROJECT_BINARY_DIR}/tests/standin.so)

# The stand-in needs the toolkit's headers, and nothing else of it.
find_package(CUDAToolkit QUIET)
if(CUDAToolkit_FOUND)
  add_library(standin_device OBJECT standin/algebra.c standin/memory.c standin/runtime.c)
  target_include_directories(standin_device SYSTEM PUBLIC ${CUDAToolkit_INCLUDE_DIRS}
                                                          ${OPENBLAS_INCLUDE_DIR} ${LAPACK_INCLUDE_DIR})
  target_link_libraries(standin_device PUBLIC ${OPENBLAS_LIBRARY} OpenMP::OpenMP_C Threads::Threads m)
  add_library(standin MODULE standin/kernels.c ${PROJECT_SOURCE_DIR}/host/cuda/device.c)
  target_link_libraries(standin PRIVATE standin_device)
  # For fused multiply-adds, as a GPU has; and a launch turns a function into a pointer.
  set_source_files_properties(standin/kernels.c PROPERTIES COMPILE_OPTIONS
                              "-march=native;-Wno-pedantic")
  set_target_properties(standin PROPERTIES PREFIX ""
                        LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
  add_c_program(test_standin c/test_standin.c)
  target_link_libraries(test_standin PRIVATE standin_device)
  add_test(NAME standin COMMAND test_standin)
endif()

# One conformance suite, for each back end. Those that are not here report a skip.
foreach(part chain dense derivatives scaling)
  add_c_program(test_${part} c/test_${part}.c)
  foreach(backend cpu standin gpu)
    add_test(NAME ${backend}.${part} COMMAND test_${part})
    set_tests_properties(${backend}.${part} PROPERTIES ENVIRONMENT "${${backend}_settings}"
                         LABELS ${backend} SKIP_RETURN_CODE 77)
  endforeach()
endforeach()
if(CUDAToolkit_FOUND)
  set_tests_properties(standin.chain standin.dense standin.derivatives standin.scaling PROPERTIES
                       SKIP_RETURN_CODE 255)
endif()

foreach(part parsers host)
  add_c_program(test_${part} c/test_${part}.c)
  add_test(NAME ${part} COMMAND test_${part})
endforeach()

foreach(target text binary import)
  add_c_program(fuzz_${target} fuzz/fuzz_${target}.c $<$<NOT:$<BOOL:${FLEETFIT_FUZZ}>>:fuzz/replay.c>)
  target_link_options(fuzz_${target} PRIVATE $<$<BOOL:${FLEETFIT_FUZZ}>:-fsanitize=fuzzer>)
  file(GLOB inputs CONFIGURE_DEPENDS fuzz/${target}/*)
  add_test(NAME fuzz.${target} COMMAND fuzz_${target} ${inputs})
endforeach()

foreach(example fit_in_memory layer)
  add_executable(example_${example} ${PROJECT_SOURCE_DIR}/docs/examples/${example}.c)
  target_link_libraries(example_${example} PRIVATE fleetfit m)
  add_test(NAME example.${example} COMMAND example_${example})
endforeach()

# The program as its users run it, through pytest, with the first Python that has what it needs.
foreach(python ${PROJECT_SOURCE_DIR}/.venv/bin/python python3 /usr/bin/python3)
  execute_process(COMMAND ${python} -c "import h5py, pytest" RESULT_VARIABLE missing ERROR_QUIET)
  if(NOT missing)
    set(test_python ${python})
    break()
  endif()
endforeach()

function(add_cli_test name file label)
  if(test_python)
    add_test(NAME ${name} COMMAND ${test_python} -B -m pytest -q -rs -p no:cacheprovider
                                  --basetemp ${CMAKE_CURRENT_BINARY_DIR}/${name} ${file} ${ARGN})
  else()
    add_test(NAME ${name} COMMAND sh -c "echo 'needs Python with h5py and pytest'; exit 77")
  endif()
  set_tests_properties(${name} PROPERTIES LABELS ${label} SKIP_RETURN_CODE 77
                       ENVIRONMENT FLEETFIT_BUILD=${PROJECT_BINARY_DIR})
endfunction()

file(GLOB files CONFIGURE_DEPENDS cli/test_*.py)
foreach(file ${files})
  string(REGEX REPLACE ".*/test_(.*)\\.py" "\\1" name ${file})
  if(name STREQUAL "backends")
    add_cli_test(standin.fits ${file} standin -k standin)
    add_cli_test(gpu.fits ${file} gpu -k gpu)
  else()
    add_cli_test(cli.${name} ${file} cli)
  endif()
endforeach()

# A GPU in exclusive mode takes one process at a time.
set_tests_properties(gpu.chain gpu.dense gpu.derivatives gpu.scaling gpu.fits PROPERTIES RESOURCE_LOCK gpu)
