#include "power.h"

#include "esp_log.h"
#include "esp_pm.h"
#include "soc/soc_caps.h"

#define CRYSTAL_MHZ 40

/* A UART that counts the bus's clock would lose a byte at each change. */
#if SOC_UART_SUPPORT_XTAL_CLK && CONFIG_ECT_CPU_MHZ > CRYSTAL_MHZ
#define IDLE_MHZ CRYSTAL_MHZ
#else
#define IDLE_MHZ CONFIG_ECT_CPU_MHZ
#endif

static const char *TAG = "power";

void power_start(void)
{
    const esp_pm_config_t config = {
        .max_freq_mhz = CONFIG_ECT_CPU_MHZ,
        .min_freq_mhz = IDLE_MHZ,
        .light_sleep_enable = false,
    };
    if (esp_pm_configure(&config) != ESP_OK) {
        ESP_LOGW(TAG, "this chip cannot run at %d MHz; choose another clock in menuconfig",
                 CONFIG_ECT_CPU_MHZ);
        return;
    }
    /* With one speed there is nothing to switch, and a held lock spares each interrupt the try. */
    esp_pm_lock_handle_t lock;
    if (config.min_freq_mhz == config.max_freq_mhz &&
        esp_pm_lock_create(ESP_PM_CPU_FREQ_MAX, 0, "one speed", &lock) == ESP_OK) {
        esp_pm_lock_acquire(lock);
    }
}
