set(HDF5_PREFER_PARALLEL OFF)
find_package(HDF5 1.10.7 REQUIRED COMPONENTS C)

# Of OpenBLAS's builds, the OpenMP one is safe for threads and starts none of its own at load.
find_library(OPENBLAS_LIBRARY openblas PATH_SUFFIXES openblas-openmp REQUIRED)
find_path(OPENBLAS_INCLUDE_DIR cblas.h PATH_SUFFIXES openblas-openmp openblas REQUIRED)
find_path(LAPACK_INCLUDE_DIR lapack.h PATH_SUFFIXES openblas REQUIRED)
foreach(name inih csv xxhash archive expat z)
  find_library(${name}_LIBRARY ${name} REQUIRED)
endforeach()

add_library(hdf5_library INTERFACE)
target_include_directories(hdf5_library SYSTEM INTERFACE ${HDF5_INCLUDE_DIRS})
target_link_libraries(hdf5_library INTERFACE ${HDF5_C_LIBRARIES})
add_library(blas_headers INTERFACE)
target_include_directories(blas_headers SYSTEM INTERFACE ${OPENBLAS_INCLUDE_DIR} ${LAPACK_INCLUDE_DIR})

# HDF5 1.10.7 has this function, and 1.12.0 has not.
include(CheckSymbolExists)
set(CMAKE_REQUIRED_INCLUDES ${HDF5_INCLUDE_DIRS})
set(CMAKE_REQUIRED_LIBRARIES ${HDF5_C_LIBRARIES})
check_symbol_exists(H5Pset_file_locking hdf5.h HDF5_SETS_LOCKING)
unset(CMAKE_REQUIRED_INCLUDES)
unset(CMAKE_REQUIRED_LIBRARIES)
target_compile_definitions(hdf5_library INTERFACE FF_H5_SETS_LOCKING=$<BOOL:${HDF5_SETS_LOCKING}>)

add_module(host/util LINKS ${xxhash_LIBRARY} m)
add_module(host/domain USES host/util kernels/optimize)
add_module(host/config USES host/domain LINKS ${inih_LIBRARY})
add_module(host/backend USES host/util kernels/cpu
           LINKS blas_headers OpenMP::OpenMP_C Threads::Threads ${CMAKE_DL_LIBS})

add_module(host/import/containers USES host/util LINKS ${archive_LIBRARY} ${expat_LIBRARY} ${z_LIBRARY})
add_module(host/import/tables USES host/config host/import/containers LINKS ${csv_LIBRARY})
add_module(host/register USES host/import/tables)
add_module(host/io USES host/domain host/register LINKS hdf5_library)
add_module(host/checkpoint USES host/config host/io)
add_module(host/import/assembly USES host/import/tables host/io)
add_module(host/import USES host/import/assembly)

add_module(host/forecast USES host/backend host/config host/io)
add_module(host/record USES host/forecast)
add_module(host/fit USES host/record)
add_module(host/calibration USES host/fit)
add_module(host/train USES host/calibration)

add_module(host/simulate USES host/forecast)
add_module(host/market USES host/forecast)
add_module(host/report USES host/forecast)
add_module(host/layer USES host/forecast)
add_module(host/throughput USES host/layer host/simulate host/train)
add_module(host/run USES host/checkpoint host/import host/market host/report host/simulate host/train
           LINKS Threads::Threads)

# host/backend/blas.c loads this module on demand. Its one job is to depend on OpenBLAS, so that the
# loader, dpkg and auditwheel all find the build that was chosen here.
file(CONFIGURE OUTPUT blas_module.c CONTENT [[
#include <cblas.h>
char *(*const ff_blas_config)(void) = openblas_get_config;
]])
add_library(fleetfit-blas MODULE ${CMAKE_CURRENT_BINARY_DIR}/blas_module.c)
target_link_libraries(fleetfit-blas PRIVATE blas_headers ${OPENBLAS_LIBRARY})
set_target_properties(fleetfit-blas PROPERTIES PREFIX "" C_VISIBILITY_PRESET default
                      INSTALL_RPATH_USE_LINK_PATH ON EXPORT_COMPILE_COMMANDS OFF)

# Tests link these objects, to reach what the shared library hides.
get_property(objects GLOBAL PROPERTY FLEETFIT_OBJECTS)
add_library(fleetfit_objects INTERFACE)
target_sources(fleetfit_objects INTERFACE ${objects})
target_link_libraries(fleetfit_objects INTERFACE host_run host_throughput)
add_dependencies(fleetfit_objects fleetfit-blas)

add_library(fleetfit SHARED)
add_library(fleetfit::fleetfit ALIAS fleetfit)
target_link_libraries(fleetfit PRIVATE fleetfit_objects)
target_include_directories(fleetfit INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                              $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
set_target_properties(fleetfit PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)

add_module(host/cli HEADERS_ONLY)
add_library(fleetfit_commands OBJECT cli/arguments.c cli/console.c cli/main_limits.c
                                     cli/options.c cli/run.c)
target_link_libraries(fleetfit_commands PUBLIC host_cli fleetfit m OpenMP::OpenMP_C)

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
  add_subdirectory(cuda)
else()
  message(STATUS "No CUDA module: the toolkit was not found, or FLEETFIT_CUDA is off")
endif()
