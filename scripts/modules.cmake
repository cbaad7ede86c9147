# A module is a directory of the source with a target of its own:
#
#   add_module(host/train USES host/forecast ... [LINKS library ...])
#
# Every .c file in the directory goes into the library, unless HEADERS_ONLY is given. HEADERS, which
# implies that, exposes the named files in place of the whole directory.
#
# The root of the source is on no include path. Each module has a private root in the build tree
# that holds a link to that module alone, and it also gets those of the modules that it uses. They
# must be declared before it, so an #include against the flow does not compile.
function(add_module path)
  cmake_parse_arguments(PARSE_ARGV 1 module "HEADERS_ONLY" "" "HEADERS;USES;LINKS")
  module_targets(name ${path})
  module_targets(uses ${module_USES})
  foreach(used ${uses})
    if(NOT TARGET ${used})
      message(FATAL_ERROR "${path} uses ${used}, which must be declared before it")
    endif()
  endforeach()

  set(root ${PROJECT_BINARY_DIR}/modules/${name})
  set(exposed ${path})
  if(module_HEADERS)
    list(TRANSFORM module_HEADERS PREPEND ${path}/ OUTPUT_VARIABLE exposed)
  elseif(NOT module_HEADERS_ONLY)
    file(GLOB sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/${path}/*.c)
  endif()
  foreach(linked ${exposed})
    cmake_path(GET linked PARENT_PATH parent)
    file(MAKE_DIRECTORY ${root}/${parent})
    file(CREATE_LINK ${PROJECT_SOURCE_DIR}/${linked} ${root}/${linked} SYMBOLIC)
  endforeach()

  add_library(${name} INTERFACE)
  target_include_directories(${name} INTERFACE ${root})
  target_link_libraries(${name} INTERFACE ${uses} ${module_LINKS})
  if(sources)
    add_library(${name}_objects OBJECT ${sources})
    target_link_libraries(${name}_objects PRIVATE ${name})
    set_property(GLOBAL APPEND PROPERTY FLEETFIT_OBJECTS $<TARGET_OBJECTS:${name}_objects>)
  endif()
endfunction()

function(module_targets out)
  list(TRANSFORM ARGN REPLACE / _ OUTPUT_VARIABLE names)
  set(${out} ${names} PARENT_SCOPE)
endfunction()
