# Builds ectopy-host, which reports ECT_VERSION as its version.
get_filename_component(firmware ${CMAKE_CURRENT_LIST_DIR}/../.. ABSOLUTE)

# The firmware hash, as ectopy.device.sources computes it. The HIL tests compare the two.
file(GLOB hashed CONFIGURE_DEPENDS ${firmware}/components/*/include/*.h
    ${firmware}/components/*/src/*.[chS] ${firmware}/ports/host/*.[chS])
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${hashed})
set(digests)
foreach(source ${hashed})
    file(SHA256 ${source} digest)
    list(APPEND digests ${digest})
endforeach()
list(SORT digests)
list(JOIN digests "" digests)
string(SHA256 firmware_hash ${digests})
string(REGEX REPLACE "(..)" "0x\\1," firmware_hash ${firmware_hash})

file(GLOB host_sources CONFIGURE_DEPENDS ${firmware}/ports/host/*.c)
set_source_files_properties(${firmware}/ports/host/main.c PROPERTIES COMPILE_DEFINITIONS
    "PORT_HASH=${firmware_hash};PORT_VERSION=\"${ECT_VERSION}\"")
add_executable(ectopy-host ${host_sources})
if(WIN32)
    target_link_libraries(ectopy-host PRIVATE ect_device shell32)
else()
    find_package(Threads REQUIRED)
    target_link_libraries(ectopy-host PRIVATE ect_device Threads::Threads)
endif()
