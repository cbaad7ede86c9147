set(HDF5_PREFER_PARALLEL OFF)
find_package(HDF5 1.10.7 REQUIRED COMPONENTS C)

# Of OpenBLAS's builds, the OpenMP one is safe for threads and starts none of its own at load.
find_library(OPENBLAS_LIBRARY openblas PATH_SUFFIXES openblas-openmp REQUIRED)
find_path(OPENBLAS_INCLUDE_DIR cblas.h PATH_SUFFIXES openblas-openmp openblas REQUIRED)
find_path(LAPACK_INCLUDE_DIR lapack.h PATH_SUFFIXES openblas REQUIRED)
set(algebra_includes ${OPENBLAS_INCLUDE_DIR} ${LAPACK_INCLUDE_DIR})
foreach(name inih csv xxhash)
  find_library(${name}_LIBRARY ${name} REQUIRED)
endforeach()

file(GLOB sources CONFIGURE_DEPENDS
     backend/*.c base/*.c bench/*.c cluster/*.c config/*.c import/*.c io/*.c report/*.c run/*.c simulate/*.c train/*.c)
list(FILTER sources EXCLUDE REGEX "backend/cuda.c$")

# Tests link these objects, to reach what the shared library hides.
add_library(fleetfit_objects OBJECT ${sources})
target_include_directories(fleetfit_objects SYSTEM PUBLIC ${HDF5_INCLUDE_DIRS} ${algebra_includes})
target_link_libraries(fleetfit_objects PUBLIC fleetfit_kernels ${HDF5_C_LIBRARIES} ${OPENBLAS_LIBRARY}
                      ${inih_LIBRARY} ${csv_LIBRARY} ${xxhash_LIBRARY} OpenMP::OpenMP_C Threads::Threads
                      ${CMAKE_DL_LIBS} m)

add_library(fleetfit SHARED)
add_library(fleetfit::fleetfit ALIAS fleetfit)
target_link_libraries(fleetfit PRIVATE fleetfit_objects)
target_include_directories(fleetfit INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                              $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
set_target_properties(fleetfit PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)

add_library(fleetfit_commands OBJECT cli/arguments.c cli/console.c cli/run.c)
target_link_libraries(fleetfit_commands PUBLIC fleetfit m)

add_executable(fleetfit_program cli/main.c)
set_target_properties(fleetfit_program PROPERTIES OUTPUT_NAME fleetfit)
target_link_libraries(fleetfit_program PRIVATE fleetfit_commands)

if(FLEETFIT_MPI)
  find_package(MPI COMPONENTS C)
endif()
if(MPI_C_FOUND)
  add_executable(fleetfit-mpi cli/main_mpi.c)
  target_link_libraries(fleetfit-mpi PRIVATE fleetfit_commands MPI::MPI_C Threads::Threads)
endif()

if(FLEETFIT_CUDA)
  include(CheckLanguage)
  check_language(CUDA)
endif()
if(FLEETFIT_CUDA AND CMAKE_CUDA_COMPILER)
  add_subdirectory(backend)
else()
  message(STATUS "No CUDA module: the toolkit was not found, or FLEETFIT_CUDA is off")
endif()
