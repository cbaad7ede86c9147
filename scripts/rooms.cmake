# A room is a directory of the source with a target of its own:
#
#   add_room(host/train SOURCES fit.c ... USES host/forecast ... [LINKS library ...])
#
# The root of the source is on no include path. Each room has a private root in the build tree that
# holds a link to that room alone, and gets those of the rooms that it uses. Those must be declared
# before it, so an #include against the flow does not compile. HEADERS, in place of the directory,
# links single files.
function(add_room path)
  cmake_parse_arguments(PARSE_ARGV 1 room "" "" "SOURCES;HEADERS;USES;LINKS")
  room_targets(name ${path})
  room_targets(uses ${room_USES})
  foreach(used ${uses})
    if(NOT TARGET ${used})
      message(FATAL_ERROR "${path} uses ${used}, which must be declared before it")
    endif()
  endforeach()

  set(root ${PROJECT_BINARY_DIR}/rooms/${name})
  list(TRANSFORM room_HEADERS PREPEND ${path}/)
  if(NOT room_HEADERS)
    set(room_HEADERS ${path})
  endif()
  foreach(linked ${room_HEADERS})
    cmake_path(GET linked PARENT_PATH parent)
    file(MAKE_DIRECTORY ${root}/${parent})
    file(CREATE_LINK ${PROJECT_SOURCE_DIR}/${linked} ${root}/${linked} SYMBOLIC)
  endforeach()

  add_library(${name} INTERFACE)
  target_include_directories(${name} INTERFACE ${root})
  target_link_libraries(${name} INTERFACE ${uses} ${room_LINKS})
  if(room_SOURCES)
    list(TRANSFORM room_SOURCES PREPEND ${PROJECT_SOURCE_DIR}/${path}/)
    add_library(${name}_objects OBJECT ${room_SOURCES})
    target_link_libraries(${name}_objects PRIVATE ${name})
    set_property(GLOBAL APPEND PROPERTY FLEETFIT_OBJECTS $<TARGET_OBJECTS:${name}_objects>)
  endif()
endfunction()

function(room_targets out)
  list(TRANSFORM ARGN REPLACE / _ OUTPUT_VARIABLE names)
  set(${out} ${names} PARENT_SCOPE)
endfunction()
