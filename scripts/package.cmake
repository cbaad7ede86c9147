# Installation, the CMake and pkg-config packages, and the .deb.
include(CMakePackageConfigHelpers)

file(RELATIVE_PATH bin_to_lib ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
foreach(program fleetfit_program fleetfit-mpi)
  if(TARGET ${program})
    set_target_properties(${program} PROPERTIES INSTALL_RPATH $ORIGIN/${bin_to_lib})
    install(TARGETS ${program})
  endif()
endforeach()
# This keeps the installed library on the build of HDF5 that it was linked with.
set_target_properties(fleetfit PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
install(TARGETS fleetfit EXPORT fleetfit)
install(TARGETS fleetfit-blas DESTINATION ${CMAKE_INSTALL_LIBDIR}/fleetfit)
if(TARGET fleetfit-cuda)
  install(TARGETS fleetfit-cuda DESTINATION ${CMAKE_INSTALL_LIBDIR}/fleetfit)
endif()
install(DIRECTORY include/fleetfit TYPE INCLUDE)
install(DIRECTORY configs DESTINATION ${CMAKE_INSTALL_DATADIR}/fleetfit)
install(DIRECTORY docs TYPE DOC PATTERN fleetfit.1 EXCLUDE)
install(FILES README.md TYPE DOC)
install(FILES docs/fleetfit.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)

set(package_directory ${CMAKE_INSTALL_LIBDIR}/cmake/fleetfit)
install(EXPORT fleetfit NAMESPACE fleetfit:: FILE fleetfit-config.cmake
        DESTINATION ${package_directory})
write_basic_package_version_file(fleetfit-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/fleetfit-config-version.cmake DESTINATION ${package_directory})

file(RELATIVE_PATH pc_to_include ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig
     ${CMAKE_INSTALL_FULL_INCLUDEDIR})
file(CONFIGURE OUTPUT fleetfit.pc @ONLY CONTENT [[
Name: fleetfit
Description: @PROJECT_DESCRIPTION@
Version: @PROJECT_VERSION@
Cflags: -I${pcfiledir}/@pc_to_include@
Libs: -L${pcfiledir}/.. -lfleetfit
]])
install(FILES ${PROJECT_BINARY_DIR}/fleetfit.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The fleetfit maintainers")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_DEPENDS tzdata)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
# CUDA's libraries stay out of the dependencies: the module that needs them is optional.
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS_PRIVATE_DIRS ${PROJECT_BINARY_DIR})
set(CPACK_STRIP_FILES ON)
include(CPack)
