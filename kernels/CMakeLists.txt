add_module(kernels HEADERS collective.h derived.h lane.h random.h shared.h single.h team.h transpose.h whole.h)
add_module(kernels/chain USES kernels)
add_module(kernels/cost USES kernels)
add_module(kernels/dense USES kernels)
add_module(kernels/model USES kernels/chain kernels/cost kernels/dense)
add_module(kernels/optimize USES kernels/model)
add_module(kernels/launch USES kernels/optimize)
add_module(kernels/cpu HEADERS_ONLY USES kernels/launch)
add_module(kernels/cuda USES kernels/launch)

# The same kernels, compiled once for each instruction set.
function(add_kernel_build name lanes)
  add_library(kernels_${name} OBJECT cpu/launch.c cpu/bisection.c)
  target_link_libraries(kernels_${name} PRIVATE kernels_cpu)
  target_compile_definitions(kernels_${name} PRIVATE FF_LANES=${lanes} FF_LAUNCHER=ff_launch_${name}
                                                     FF_BISECTION_LAUNCHER=ff_bisect_${name})
  target_compile_options(kernels_${name} PRIVATE -fno-trapping-math ${ARGN})
  set_property(GLOBAL APPEND PROPERTY FLEETFIT_OBJECTS $<TARGET_OBJECTS:kernels_${name}>)
endfunction()

add_kernel_build(scalar 1)
# Without SSE4.1, GCC 12 crashes on a lane mask that this optimisation has moved across a branch.
add_kernel_build(portable 2 $<$<C_COMPILER_ID:GNU>:-fno-tree-pre>)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  add_kernel_build(scalar_fma 1 -mavx2 -mfma)
  add_kernel_build(avx2 4 -mavx2 -mfma)
  add_kernel_build(avx512 8 -mavx512f -mavx512dq -mfma)
endif()
