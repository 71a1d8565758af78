#include "alarm.h"

#include "driver/gpio.h"
#include "esp_log.h"

#if CONFIG_ECT_ALARM_ACTIVE_LOW
#define QUIET_LEVEL 1
#else
#define QUIET_LEVEL 0
#endif

static gpio_num_t s_pin = GPIO_NUM_NC;

void alarm_open(void)
{
#if CONFIG_ECT_ALARM_GPIO >= 0
    const gpio_config_t config = {
        .pin_bit_mask = 1ULL << CONFIG_ECT_ALARM_GPIO,
        .mode = GPIO_MODE_OUTPUT,
    };
    /* The level comes first, so that the buzzer does not click at each boot. */
    if (gpio_set_level(CONFIG_ECT_ALARM_GPIO, QUIET_LEVEL) != ESP_OK ||
        gpio_config(&config) != ESP_OK) {
        ESP_LOGE("alarm", "GPIO %d is no output; choose another in menuconfig",
                 CONFIG_ECT_ALARM_GPIO);
        return;
    }
    s_pin = CONFIG_ECT_ALARM_GPIO;
#endif
}

/* It logs nothing: the log waits for the console, and this runs on the analysis task. */
void alarm_set(void *unused, uint32_t kinds)
{
    if (s_pin != GPIO_NUM_NC) {
        gpio_set_level(s_pin, kinds != 0 ? !QUIET_LEVEL : QUIET_LEVEL);
    }
}
