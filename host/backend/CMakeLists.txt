# The CUDA module, which the library loads on demand.
set(architectures_given "${CMAKE_CUDA_ARCHITECTURES}$ENV{CUDAARCHS}")
if(NOT architectures_given)
  # Code for one minor version runs on the later ones of its major version; PTX covers the rest.
  execute_process(COMMAND ${CMAKE_CUDA_COMPILER} --list-gpu-code OUTPUT_VARIABLE supported)
  foreach(architecture 75 80 90 100 120)
    if(supported MATCHES "sm_${architecture}\n")
      list(APPEND architectures ${architecture}-real)
      set(newest ${architecture})
    endif()
  endforeach()
  set(CMAKE_CUDA_ARCHITECTURES ${architectures} 75-virtual ${newest}-virtual CACHE STRING "GPU architectures")
endif()
enable_language(CUDA)
find_package(CUDAToolkit 11.7 REQUIRED)

add_library(fleetfit-cuda MODULE cuda.c ${PROJECT_SOURCE_DIR}/kernels/cuda/launch.cu)
set(cuda_flags --fmad=false --threads=0 -Xcompiler=-Wall,-Wextra)
if(FLEETFIT_WERROR)
  list(APPEND cuda_flags --Werror=all-warnings -Xcompiler=-Werror -Xptxas=--warn-on-spills)
endif()
target_compile_options(fleetfit-cuda PRIVATE "$<$<COMPILE_LANGUAGE:CUDA>:${cuda_flags}>")
target_link_libraries(fleetfit-cuda PRIVATE CUDA::cudart_static CUDA::cublas CUDA::cusolver)
set_target_properties(fleetfit-cuda PROPERTIES PREFIX "" CUDA_VISIBILITY_PRESET hidden
                      INSTALL_RPATH_USE_LINK_PATH ON)
# clang-tidy meets cuda.c in the tests' stand-in, and misreads va_list in a file that it meets twice.
set_target_properties(fleetfit-cuda PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
