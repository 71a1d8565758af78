# The host firmware, and the sources from which ectopy.device builds the emulated targets.
get_filename_component(firmware ${CMAKE_CURRENT_LIST_DIR}/../.. ABSOLUTE)
install(DIRECTORY ${firmware}/components DESTINATION ectopy/_firmware)
install(DIRECTORY ${firmware}/ports/host ${firmware}/ports/qemu DESTINATION ectopy/_firmware/ports)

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
    "PORT_HASH=${firmware_hash};PORT_VERSION=\"${SKBUILD_PROJECT_VERSION}\"")
find_package(Threads REQUIRED)
add_executable(ectopy-host ${host_sources})
target_link_libraries(ectopy-host PRIVATE ect_device Threads::Threads)
install(TARGETS ectopy-host DESTINATION ectopy/_firmware)
