include_directories(${PROJECT_SOURCE_DIR}) # tests may look into any module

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
                     FLEETFIT_CUDA_MODULE=${PROJECT_BINARY_DIR}/tests/standin-checked.so)

# The stand-in needs the toolkit's headers, and nothing else of it. It switches stacks and has a
# sanitizer of its own, so it does not go with the others.
if(NOT FLEETFIT_SANITIZE)
  find_package(CUDAToolkit QUIET)
  set(has_standin ${CUDAToolkit_FOUND})
endif()
if(has_standin)
  add_library(standin_device OBJECT standin/algebra.c standin/block.c standin/memory.c standin/races.c
                                    standin/runtime.c)
  target_include_directories(standin_device SYSTEM PUBLIC ${CUDAToolkit_INCLUDE_DIRS}
                                                          ${OPENBLAS_INCLUDE_DIR} ${LAPACK_INCLUDE_DIR})
  target_link_libraries(standin_device PUBLIC ${OPENBLAS_LIBRARY} OpenMP::OpenMP_C Threads::Threads m)
  foreach(module standin standin-checked)
    add_library(${module}_kernels OBJECT standin/kernels.c standin/on_chip.c standin/bisection.c)
    target_link_libraries(${module}_kernels PRIVATE standin_device)
    # For fused multiply-adds, as a GPU has; and a launch turns a function into a pointer.
    target_compile_options(${module}_kernels PRIVATE -march=native -Wno-pedantic)
    add_library(${module} MODULE ${PROJECT_SOURCE_DIR}/host/cuda/device.c)
    target_link_libraries(${module} PRIVATE ${module}_kernels standin_device)
    set_target_properties(${module} PROPERTIES PREFIX ""
                          LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
  endforeach()
  # Only the compiler's instrumentation: races.c takes the place of the runtime.
  target_compile_options(standin-checked_kernels PRIVATE -fsanitize=thread)
  set_target_properties(standin-checked standin-checked_kernels PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
  set_source_files_properties(standin/planted.c PROPERTIES COMPILE_OPTIONS -fsanitize=thread)
  add_c_program(test_standin c/test_standin.c standin/planted.c)
  target_link_libraries(test_standin PRIVATE standin_device)
  add_test(NAME standin COMMAND test_standin)
  add_c_program(test_on_chip c/test_on_chip.c)
  add_test(NAME standin.on_chip COMMAND test_on_chip)
  set_tests_properties(standin.on_chip PROPERTIES ENVIRONMENT "${standin_settings}" LABELS standin)
endif()

# One conformance suite, for each back end. Those that are not here report a skip.
function(add_conformance_test name part backend)
  add_test(NAME ${name} COMMAND test_${part})
  set_tests_properties(${name} PROPERTIES ENVIRONMENT "${${backend}_settings};${ARGN}" LABELS ${backend})
  if(NOT (backend STREQUAL "standin" AND has_standin))
    set_tests_properties(${name} PROPERTIES SKIP_RETURN_CODE 77)
  endif()
  if(backend STREQUAL "gpu") # A GPU in exclusive mode takes one process at a time.
    set_tests_properties(${name} PROPERTIES RESOURCE_LOCK gpu)
  endif()
endfunction()

# By default bisection takes most windows, so the parts that apply to any method run again without
# it: as NAME.interior, which is on the chip of a GPU, and as NAME.thread.
set(any_method_parts chain derivatives scaling)
set(conformance_parts adjoint bisection dense ${any_method_parts})
foreach(part ${conformance_parts})
  add_c_program(test_${part} c/test_${part}.c)
  foreach(backend cpu standin gpu)
    add_conformance_test(${backend}.${part} ${part} ${backend})
    set(method "")
    if(part IN_LIST any_method_parts)
      set(method FLEETFIT_TEST_METHOD=interior)
      add_conformance_test(${backend}.${part}.interior ${part} ${backend} ${method})
    endif()
    if(NOT backend STREQUAL "cpu" AND NOT part STREQUAL "dense")
      add_conformance_test(${backend}.${part}.thread ${part} ${backend} FLEETFIT_TEST_KERNEL=thread
                           ${method})
    endif()
  endforeach()
endforeach()

# A share of the million problems is still more than the stand-in can do in good time.
foreach(name standin.bisection standin.bisection.thread)
  set_property(TEST ${name} APPEND PROPERTY ENVIRONMENT FLEETFIT_TEST_SHARE=0.004)
endforeach()

# Every other c/test_NAME.c is a plain test, which runs once.
file(GLOB parts CONFIGURE_DEPENDS c/test_*.c)
list(TRANSFORM parts REPLACE ".*/test_(.*)\\.c" "\\1")
list(REMOVE_ITEM parts ${conformance_parts} standin on_chip)
foreach(part ${parts})
  add_c_program(test_${part} c/test_${part}.c)
  add_test(NAME ${part} COMMAND test_${part})
endforeach()

foreach(target text binary import)
  add_c_program(fuzz_${target} fuzz/fuzz_${target}.c $<$<NOT:$<BOOL:${FLEETFIT_FUZZ}>>:fuzz/replay.c>)
  target_link_options(fuzz_${target} PRIVATE $<$<BOOL:${FLEETFIT_FUZZ}>:-fsanitize=fuzzer>)
  file(GLOB inputs CONFIGURE_DEPENDS fuzz/${target}/*)
  add_test(NAME fuzz.${target} COMMAND fuzz_${target} ${inputs})
endforeach()

foreach(example columns fit_in_memory layer)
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
set_tests_properties(gpu.fits PROPERTIES RESOURCE_LOCK gpu)
