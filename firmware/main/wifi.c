#include "wifi.h"

#include <stdatomic.h>
#include <string.h>

#include "ect_backoff.h"
#include "esp_check.h"
#include "esp_event.h"
#include "esp_log.h"
#include "esp_netif.h"
#include "esp_netif_sntp.h"
#include "esp_random.h"
#include "esp_wifi.h"
#include "tasks.h"

/* A scan takes air time from the Bluetooth sensor, so a missing network is sought ever less. */
#define FIRST_WAIT_MS 2000
#define LONGEST_WAIT_MS 120000
#define DOZE_BEACONS 10 /* of about 100 ms */

typedef enum {
    STATE_OFF,
    STATE_DROPPED, /* this and the next are set by events, for wifi_poll to act on */
    STATE_ADDRESSED,
    STATE_WAITING,
    STATE_JOINING,
    STATE_UP,
} state_t;

static const char *TAG = "wifi";
static atomic_int s_state = STATE_OFF;
static ect_backoff_t s_backoff;
static uint32_t s_retry_at_ms;

/* On the event loop's task. */
static void on_event(void *unused, esp_event_base_t base, int32_t id, void *data)
{
    if (base == WIFI_EVENT && id == WIFI_EVENT_STA_DISCONNECTED) {
        const wifi_event_sta_disconnected_t *event = data;
        ESP_LOGW(TAG, "not connected (reason %d)", event->reason);
        s_state = STATE_DROPPED;
    } else if (base == WIFI_EVENT && id == WIFI_EVENT_STA_START) {
        s_state = STATE_DROPPED;
    } else if (base == IP_EVENT && id == IP_EVENT_STA_GOT_IP) {
        s_state = STATE_ADDRESSED;
    }
}

/* False when an event has come in between. */
static bool move(int from, int to)
{
    return atomic_compare_exchange_strong(&s_state, &from, to);
}

void wifi_poll(void)
{
    uint32_t now_ms = clock_ms(NULL);
    if (move(STATE_DROPPED, STATE_WAITING)) {
        s_retry_at_ms = now_ms + ect_backoff_next_ms(&s_backoff);
    } else if (move(STATE_ADDRESSED, STATE_UP)) {
        ect_backoff_reset(&s_backoff);
        esp_netif_sntp_start(); /* or restart, which asks at once */
    } else if ((int32_t)(now_ms - s_retry_at_ms) >= 0 && move(STATE_WAITING, STATE_JOINING)) {
        if (esp_wifi_connect() != ESP_OK) {
            move(STATE_JOINING, STATE_DROPPED);
        }
    }
}

bool wifi_is_up(void)
{
    return s_state == STATE_UP;
}

void wifi_doze(bool dozing)
{
    /* Never WIFI_PS_NONE, which is refused beside Bluetooth. */
    esp_wifi_set_ps(dozing ? WIFI_PS_MAX_MODEM : WIFI_PS_MIN_MODEM);
}

static esp_err_t prepare_clock(void)
{
    esp_sntp_config_t config = ESP_NETIF_SNTP_DEFAULT_CONFIG(CONFIG_ECT_TIME_SERVER);
    config.start = false;
    config.wait_for_sync = false;
#if CONFIG_LWIP_DHCP_GET_NTP_SRV && CONFIG_LWIP_SNTP_MAX_SERVERS > 1
    /* A lease replaces the whole list of servers, so ours is put back in second place. */
    config.server_from_dhcp = true;
    config.renew_servers_after_new_IP = true;
    config.index_of_first_server = 1;
#endif
    return esp_netif_sntp_init(&config);
}

/* esp_netif_create_default_wifi_sta would abort when memory is short, and take the analysis along.
 */
static esp_err_t create_interface(void)
{
    const esp_netif_config_t config = ESP_NETIF_DEFAULT_WIFI_STA();
    esp_netif_t *interface = esp_netif_new(&config);
    ESP_RETURN_ON_FALSE(interface != NULL, ESP_ERR_NO_MEM, TAG, "no memory");
    ESP_RETURN_ON_ERROR(esp_netif_attach_wifi_station(interface), TAG, "attaching");
    return esp_wifi_set_default_wifi_sta_handlers();
}

static esp_err_t start_station(const ect_settings_t *settings)
{
    const wifi_init_config_t driver = WIFI_INIT_CONFIG_DEFAULT();
    wifi_config_t config = {0};
    /* These fields are not terminated when they are full. */
    memcpy(config.sta.ssid, settings->wifi_ssid,
           strnlen(settings->wifi_ssid, sizeof config.sta.ssid));
    memcpy(config.sta.password, settings->wifi_password,
           strnlen(settings->wifi_password, sizeof config.sta.password));
    config.sta.threshold.authmode = config.sta.password[0] ? WIFI_AUTH_WPA2_PSK : WIFI_AUTH_OPEN;
    config.sta.sae_pwe_h2e = WPA3_SAE_PWE_BOTH;
    config.sta.listen_interval = DOZE_BEACONS;

    ESP_RETURN_ON_ERROR(esp_netif_init(), TAG, "TCP/IP");
    ESP_RETURN_ON_ERROR(esp_event_loop_create_default(), TAG, "event loop");
    ESP_RETURN_ON_ERROR(create_interface(), TAG, "interface");
    ESP_RETURN_ON_ERROR(prepare_clock(), TAG, "SNTP");
    ESP_RETURN_ON_ERROR(esp_wifi_init(&driver), TAG, "driver");
    ESP_RETURN_ON_ERROR(esp_event_handler_register(WIFI_EVENT, ESP_EVENT_ANY_ID, on_event, NULL),
                        TAG, "Wi-Fi events");
    ESP_RETURN_ON_ERROR(esp_event_handler_register(IP_EVENT, IP_EVENT_STA_GOT_IP, on_event, NULL),
                        TAG, "IP events");
    ESP_RETURN_ON_ERROR(esp_wifi_set_storage(WIFI_STORAGE_RAM), TAG, "storage");
    ESP_RETURN_ON_ERROR(esp_wifi_set_mode(WIFI_MODE_STA), TAG, "station mode");
    ESP_RETURN_ON_ERROR(esp_wifi_set_config(WIFI_IF_STA, &config), TAG, "name or password refused");
    wifi_doze(true);
    return esp_wifi_start();
}

void wifi_start(const ect_settings_t *settings)
{
    if (settings->wifi_ssid[0] == '\0') {
        ESP_LOGE(TAG, "no network is set; name one with `ectopy configure`");
        return;
    }
    ect_backoff_init(&s_backoff, FIRST_WAIT_MS, LONGEST_WAIT_MS, esp_random());
    esp_err_t error = start_station(settings);
    if (error != ESP_OK) {
        ESP_LOGE(TAG, "did not start: %s", esp_err_to_name(error));
    }
}
