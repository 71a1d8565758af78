idf_component_register(SRCS example.c esp_main.c PRIV_REQUIRES ect_model ect_signal esp_driver_uart)
