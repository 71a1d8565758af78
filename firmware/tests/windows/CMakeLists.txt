# The host firmware and each C test, for Windows. test_windows.py builds them with MinGW.
cmake_minimum_required(VERSION 3.18)
project(ectopy_windows LANGUAGES C)

include(../../ports/compiler.cmake)
include(../../ports/components.cmake)
include(../../ports/host/host.cmake)

file(GLOB programs CONFIGURE_DEPENDS ../test_*.c relay_launcher.c)
foreach(source ${programs})
    get_filename_component(name ${source} NAME_WE)
    add_executable(${name} ${source})
    target_link_libraries(${name} PRIVATE ${ECT_COMPONENTS} ws2_32 -static pthread)
    foreach(component ${ECT_COMPONENTS})
        target_include_directories(${name} PRIVATE ../../components/${component}/src)
    endforeach()
endforeach()
