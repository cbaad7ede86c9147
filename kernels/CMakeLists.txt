# The same kernels, compiled once for each instruction set.
add_library(fleetfit_kernels STATIC)

function(add_kernel_build name lanes)
  add_library(kernels_${name} OBJECT cpu/launch.c)
  target_compile_definitions(kernels_${name} PRIVATE FF_LANES=${lanes} FF_LAUNCHER=ff_launch_${name})
  target_compile_options(kernels_${name} PRIVATE ${ARGN})
  target_sources(fleetfit_kernels PRIVATE $<TARGET_OBJECTS:kernels_${name}>)
endfunction()

add_kernel_build(scalar 1)
add_kernel_build(portable 2)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  add_kernel_build(scalar_fma 1 -mavx2 -mfma)
  add_kernel_build(avx2 4 -mavx2 -mfma)
  add_kernel_build(avx512 8 -mavx512f -mavx512dq -mfma)
endif()
