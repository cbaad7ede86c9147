set(HDF5_PREFER_PARALLEL OFF)
find_package(HDF5 1.10.7 REQUIRED COMPONENTS C)

# Of OpenBLAS's builds, the OpenMP one is safe for threads and starts none of its own at load.
find_library(OPENBLAS_LIBRARY openblas PATH_SUFFIXES openblas-openmp REQUIRED)
find_path(OPENBLAS_INCLUDE_DIR cblas.h PATH_SUFFIXES openblas-openmp openblas REQUIRED)
find_path(LAPACK_INCLUDE_DIR lapack.h PATH_SUFFIXES openblas REQUIRED)
foreach(name inih csv xxhash archive expat)
  find_library(${name}_LIBRARY ${name} REQUIRED)
endforeach()

add_library(hdf5_library INTERFACE)
target_include_directories(hdf5_library SYSTEM INTERFACE ${HDF5_INCLUDE_DIRS})
target_link_libraries(hdf5_library INTERFACE ${HDF5_C_LIBRARIES})
add_library(blas_library INTERFACE)
target_include_directories(blas_library SYSTEM INTERFACE ${OPENBLAS_INCLUDE_DIR} ${LAPACK_INCLUDE_DIR})
target_link_libraries(blas_library INTERFACE ${OPENBLAS_LIBRARY} OpenMP::OpenMP_C)

# HDF5 1.10.7 has this function, and 1.12.0 has not.
include(CheckSymbolExists)
set(CMAKE_REQUIRED_INCLUDES ${HDF5_INCLUDE_DIRS})
set(CMAKE_REQUIRED_LIBRARIES ${HDF5_C_LIBRARIES})
check_symbol_exists(H5Pset_file_locking hdf5.h HDF5_SETS_LOCKING)
unset(CMAKE_REQUIRED_INCLUDES)
unset(CMAKE_REQUIRED_LIBRARIES)
target_compile_definitions(hdf5_library INTERFACE FF_H5_SETS_LOCKING=$<BOOL:${HDF5_SETS_LOCKING}>)

add_room(host/util SOURCES array.c atomic_file.c calendar.c csv_out.c error.c hooks.c list.c names.c
                 statistics.c text.c text_stream.c utf8.c
         LINKS ${xxhash_LIBRARY} m)
add_room(host/domain SOURCES band.c batch.c cost_curve.c parameter.c rating.c result.c
         USES host/util kernels/optimize)
add_room(host/config SOURCES config.c ini.c keys.c value.c
         USES host/domain
         LINKS ${inih_LIBRARY})
add_room(host/backend SOURCES arena.c backend.c cpu.c cross_check.c dense.c engine.c scratch.c
                 window_runner.c
         USES host/util kernels/cpu
         LINKS blas_library ${CMAKE_DL_LIBS})
add_room(host/io SOURCES agent.c fleet.c h5.c model_lookup.c model_read.c model_write.c strings.c
                 writer.c
         USES host/domain
         LINKS hdf5_library)
add_room(host/checkpoint SOURCES directory.c join.c part.c resume.c row.c
         USES host/config host/io)
add_room(host/import SOURCES append.c archive.c columns.c conflict.c csv.c days.c fleet_out.c
                 heading.c identity.c import.c market.c number.c prepare.c prices.c record.c
                 row_time.c rows.c scratch.c series.c sorter.c source.c stamp.c stretch.c summary.c
                 survey.c table_format.c unpack.c xlsx.c
         USES host/config host/io
         LINKS ${csv_LIBRARY} ${archive_LIBRARY} ${expat_LIBRARY})
add_room(host/forecast SOURCES dispatch.c expectation.c forecaster.c initial_energy.c staged_batch.c
                 total.c
         USES host/backend host/config host/io)
add_room(host/train SOURCES band_fit.c calibrate.c expected.c fit.c habit.c last_state.c plan.c
                 residuals.c score.c screening.c seen_ratings.c select.c start.c subset.c unit_fit.c
                 unit_stats.c
         USES host/forecast)
add_room(host/simulate SOURCES random_fleet.c
         USES host/forecast)
add_room(host/market SOURCES conduct.c equilibrium.c responder.c tariff.c
         USES host/forecast
         LINKS blas_library)
add_room(host/report SOURCES changes.c fleet_stats.c page_fleet.c page_unit.c summary.c svg.c
                 words.c
         USES host/forecast)
add_room(host/layer SOURCES chain.c dense.c
         USES host/forecast)
add_room(host/throughput SOURCES measurement.c table.c workload.c
         USES host/layer host/simulate host/train)
add_room(host/run SOURCES clear.c describe.c export.c export_total.c fit_file.c forecast_out.c
                 import.c in_memory.c market_job.c model_handle.c page_out.c pipeline.c predict.c
                 predict_days.c progress.c report.c screen.c simulate.c tables.c tariff.c
         USES host/checkpoint host/import host/market host/report host/simulate host/train
         LINKS Threads::Threads)

# Tests link these objects, to reach what the shared library hides.
get_property(objects GLOBAL PROPERTY FLEETFIT_OBJECTS)
add_library(fleetfit_objects INTERFACE)
target_sources(fleetfit_objects INTERFACE ${objects})
target_link_libraries(fleetfit_objects INTERFACE host_run host_throughput)

add_library(fleetfit SHARED)
add_library(fleetfit::fleetfit ALIAS fleetfit)
target_link_libraries(fleetfit PRIVATE fleetfit_objects)
target_include_directories(fleetfit INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                              $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
set_target_properties(fleetfit PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)

add_room(host/cli)
add_library(fleetfit_commands OBJECT cli/arguments.c cli/console.c cli/options.c cli/run.c)
target_link_libraries(fleetfit_commands PUBLIC host_cli fleetfit m)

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
