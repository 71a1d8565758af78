set(sources alarm.c console.c main.c serial.c settings_store.c tasks.c)

if(CONFIG_PM_ENABLE)
    list(APPEND sources power.c)
endif()

if(CONFIG_ESP_CONSOLE_USB_SERIAL_JTAG)
    list(APPEND sources console_usb.c)
else()
    list(APPEND sources console_uart.c)
endif()

if(CONFIG_ECT_SENSOR_BLUETOOTH)
    list(APPEND sources sensor_bluetooth.c)
elseif(CONFIG_ECT_SENSOR_WIRED)
    list(APPEND sources sensor_wired.c)
endif()

if(CONFIG_ECT_OLED)
    list(APPEND sources oled.c)
endif()

if(CONFIG_ECT_UPLOAD)
    list(APPEND sources http.c upload.c wifi.c)
endif()

# Requirements are read before the configuration exists, so they cannot depend on it.
idf_component_register(
    SRCS ${sources}
    PRIV_REQUIRES
        ect_device ect_model
        bootloader_support bt esp_app_format esp_driver_gpio esp_driver_i2c esp_driver_uart
        esp_driver_usb_serial_jtag esp_event esp_http_client esp_netif esp_partition esp_pm
        esp_timer esp_wifi mbedtls nvs_flash vfs)
