# What the wheel holds beside Python: the extension modules and the host firmware.
cmake_minimum_required(VERSION 3.18)
project(ectopy_python LANGUAGES C)

set(CMAKE_POSITION_INDEPENDENT_CODE ON)
find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)

include(../compiler.cmake)
include(../components.cmake)

# Builds NAME_module.c as ectopy._NAME, linked with the libraries that follow.
function(ect_python_module name)
    Python_add_library(_${name} MODULE WITH_SOABI ${name}_module.c)
    target_link_libraries(_${name} PRIVATE ${ARGN})
    install(TARGETS _${name} DESTINATION ectopy)
endfunction()

file(GLOB parts CONFIGURE_DEPENDS *.cmake)
foreach(part ${parts})
    include(${part})
endforeach()
