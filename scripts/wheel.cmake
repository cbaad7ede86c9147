# In a wheel, the library, the program and any CUDA module lie side by side in the package.
set_property(TARGET fleetfit PROPERTY VERSION)
set_property(TARGET fleetfit PROPERTY SOVERSION)
set_target_properties(fleetfit fleetfit_program PROPERTIES INSTALL_RPATH $ORIGIN
                      INSTALL_RPATH_USE_LINK_PATH ON)
install(TARGETS fleetfit fleetfit_program DESTINATION fleetfit/lib COMPONENT python)
if(TARGET fleetfit-cuda)
  install(TARGETS fleetfit-cuda DESTINATION fleetfit/lib COMPONENT python)
endif()
