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

add_library(fleetfit-cuda MODULE device.c ${PROJECT_SOURCE_DIR}/kernels/cuda/launch.cu
                                 ${PROJECT_SOURCE_DIR}/kernels/cuda/on_chip.cu
                                 ${PROJECT_SOURCE_DIR}/kernels/cuda/bisection.cu)
set(cuda_flags --fmad=false --threads=0 -Xcompiler=-Wall,-Wextra)
if(FLEETFIT_WERROR)
  list(APPEND cuda_flags --Werror=all-warnings -Xcompiler=-Werror -Xptxas=--warn-on-spills)
endif()
target_compile_options(fleetfit-cuda PRIVATE "$<$<COMPILE_LANGUAGE:CUDA>:${cuda_flags}>")
target_link_libraries(fleetfit-cuda PRIVATE CUDA::cudart_static CUDA::cublas CUDA::cusolver)
target_link_libraries(fleetfit-cuda PRIVATE kernels_cuda kernels_cpu)
target_include_directories(fleetfit-cuda PRIVATE $<TARGET_PROPERTY:host_backend,INTERFACE_INCLUDE_DIRECTORIES>)
# CMake takes the toolkit's directory to be one that the loader searches, and so leaves it out of
# the run path. It often is not, and then `auto` would take the CPU of a GPU node.
target_link_options(fleetfit-cuda PRIVATE LINKER:-rpath,${CUDAToolkit_LIBRARY_DIR})
set_target_properties(fleetfit-cuda PROPERTIES PREFIX "" CUDA_VISIBILITY_PRESET hidden
                      INSTALL_RPATH ${CUDAToolkit_LIBRARY_DIR})
# clang-tidy meets device.c in the tests' stand-in, and misreads va_list in a file that it meets twice.
set_target_properties(fleetfit-cuda PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
