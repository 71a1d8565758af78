# The host firmware, and the sources from which ectopy.device builds the emulated targets.
get_filename_component(firmware ${CMAKE_CURRENT_LIST_DIR}/../.. ABSOLUTE)
install(DIRECTORY ${firmware}/components DESTINATION ectopy/_firmware)
install(DIRECTORY ${firmware}/ports/host ${firmware}/ports/qemu DESTINATION ectopy/_firmware/ports)
# For `ectopy hil`.
install(DIRECTORY ${firmware}/../hil_tests DESTINATION ectopy/_firmware PATTERN __pycache__ EXCLUDE)

set(ECT_VERSION ${SKBUILD_PROJECT_VERSION})
include(${firmware}/ports/host/host.cmake)
install(TARGETS ectopy-host DESTINATION ectopy/_firmware)
