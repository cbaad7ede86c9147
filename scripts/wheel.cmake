# In a wheel, the library, the program and the modules lie side by side in the package.
set_property(TARGET fleetfit PROPERTY VERSION)
set_property(TARGET fleetfit PROPERTY SOVERSION)
set_target_properties(fleetfit fleetfit_program PROPERTIES INSTALL_RPATH $ORIGIN
                      INSTALL_RPATH_USE_LINK_PATH ON)
install(TARGETS fleetfit fleetfit_program fleetfit-blas DESTINATION fleetfit/lib COMPONENT python)
if(TARGET fleetfit-cuda)
  install(TARGETS fleetfit-cuda DESTINATION fleetfit/lib COMPONENT python)
endif()
