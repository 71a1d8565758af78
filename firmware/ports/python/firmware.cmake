# The sources from which ectopy.device builds the emulated targets.
get_filename_component(firmware ${CMAKE_CURRENT_LIST_DIR}/../.. ABSOLUTE)
install(DIRECTORY ${firmware}/components DESTINATION ectopy/_firmware)
install(DIRECTORY ${firmware}/ports/qemu DESTINATION ectopy/_firmware/ports)
