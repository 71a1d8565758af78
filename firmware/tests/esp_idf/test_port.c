/* firmware/main from app_main on, as seen from its wires. Each boot is a process of its own. */
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "fake_board.h"
#include "fake_device.h"

#define SENSOR_BAUD 57600
#define TICKS_A_SECOND pdMS_TO_TICKS(1000)
#define ALARM_BIT (1ULL << CONFIG_ECT_ALARM_GPIO)

void app_main(void);

static fake_device_t s_host; /* only its end of the console is used */
static uint64_t s_sensor_bytes;

static void boot(void (*scenario)(void))
{
    int status;
    pid_t process = fork();
    if (process == 0) {
        fake_board->log[0] = '\0';
        app_main();
        fake_tick();
        scenario();
        _exit(0);
    }
    CHECK(waitpid(process, &status, 0) == process && status == 0);
}

static void take_a_new_board(void)
{
    fake_board =
        mmap(NULL, sizeof *fake_board, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    CHECK(fake_board != MAP_FAILED);
}

#define RUN_BOOTED(test) (fprintf(stderr, "%s\n", #test), take_a_new_board(), boot(test))

static bool logged(const char *text)
{
    return strstr(fake_board->log, text) != NULL;
}

static void send_request(uint8_t command, const void *body, size_t count)
{
    uint8_t wire[FAKE_WIRE_BYTES];
    size_t size = fake_frame(&s_host, wire, command, body, count);
    fake_uart_receive(UART_NUM_0, CONFIG_ECT_CONSOLE_BAUD, wire, size);
}

/* The reply must be there within one tick, and be a success. */
static ect_reader_t *ask(uint8_t command, const void *body, size_t count)
{
    uint8_t wire[ECT_FRAME_MAX_WIRE_BYTES];
    send_request(command, body, count);
    fake_tick();
    size_t size = fake_uart_take_sent(wire, sizeof wire);
    CHECK(size > 0);
    fake_write_console(&s_host, wire, size);
    CHECK_EQ(s_host.reply[ECT_MESSAGE_HEADER_BYTES], 0);
    return &s_host.body;
}

static uint64_t counter(const char *name)
{
    ask(ECT_COMMAND_IDENTIFY, NULL, 0);
    for (ect_reader_t *body = ask(ECT_COMMAND_COUNTERS, NULL, 0); body->left > 0;) {
        size_t length = ect_read_uint(body, 1);
        const uint8_t *found = ect_read_bytes(body, length);
        uint64_t value = ect_read_uint(body, 8);
        if (length == strlen(name) && memcmp(found, name, length) == 0) {
            return value;
        }
    }
    fprintf(stderr, "no counter is named %s\n", name);
    abort();
}

static void wait_ms(uint32_t ms)
{
    for (TickType_t tick = 0; tick < pdMS_TO_TICKS(ms); tick++) {
        fake_tick();
    }
}

static void play_second(const uint8_t *bytes, int baud)
{
    for (size_t tick = 0; tick < TICKS_A_SECOND; tick++) {
        size_t first = tick * FAKE_SECOND_BYTES / TICKS_A_SECOND;
        size_t end = (tick + 1) * FAKE_SECOND_BYTES / TICKS_A_SECOND;
        fake_uart_receive(UART_NUM_1, baud, bytes + first, end - first);
        fake_tick();
    }
    s_sensor_bytes += FAKE_SECOND_BYTES;
}

static void play_heartbeats(int seconds)
{
    while (seconds--) {
        play_second(fake_sensor_second(), SENSOR_BAUD);
    }
}

static void check_that_no_sensor_byte_was_lost(void)
{
    wait_ms(100);
    CHECK_EQ(counter("queue_bytes"), s_sensor_bytes);
    CHECK_EQ(counter("sensor_uart_errors") + counter("sensor_uart_overflows"), 0);
    CHECK_EQ(counter("queue_overflows") + counter("bad_frames"), 0);
}

static void it_boots_and_answers_request_after_request(void)
{
    CHECK(logged("self-test passed") && logged("running"));
    for (int request = 0; request < 50; request++) {
        CHECK_EQ(counter("console_overflows") + counter("console_dropped_replies"), 0);
    }
}

static void the_clock_is_lowered_and_no_sensor_byte_is_lost(void)
{
    CHECK_EQ(fake_board->power.max_freq_mhz, CONFIG_ECT_CPU_MHZ);
    CHECK_EQ(fake_board->power.min_freq_mhz, SOC_UART_SUPPORT_XTAL_CLK ? 40 : CONFIG_ECT_CPU_MHZ);
    play_heartbeats(5);
    check_that_no_sensor_byte_was_lost();
}

static void a_stuck_console_stops_nothing_else(void)
{
    uint8_t stale[256];
    fake_uart_stick(true);
    for (int second = 0; second < 15; second++) {
        for (int request = 0; request < 10; request++) {
            send_request(ECT_COMMAND_IDENTIFY, NULL, 0);
        }
        play_heartbeats(1);
    }
    fake_uart_stick(false);
    wait_ms(200);
    while (fake_uart_take_sent(stale, sizeof stale) > 0) {
    }
    CHECK(counter("console_dropped_replies") > 0);
    check_that_no_sensor_byte_was_lost();
}

static void a_wrong_baud_rate_is_counted(void)
{
    play_second(fake_sensor_second(), 9600);
    uint64_t errors = counter("sensor_uart_errors");
    CHECK(errors > 0);
    play_second(fake_sensor_second(), 9600);
    CHECK(counter("sensor_uart_errors") > errors);
}

static void overflows_are_counted(void)
{
    static const uint8_t burst[8300];
    fake_uart_receive(UART_NUM_0, CONFIG_ECT_CONSOLE_BAUD, burst, sizeof burst / 2);
    fake_uart_receive(UART_NUM_1, SENSOR_BAUD, burst, sizeof burst);
    wait_ms(200);
    CHECK(counter("console_overflows") > 0 && counter("sensor_uart_overflows") > 0);
}

static void two_tasks_wake_for_each_block(void)
{
    play_heartbeats(1);
    uint32_t before = fake_wakeups();
    play_heartbeats(1);
    CHECK_EQ(fake_wakeups() - before, 2 * 10);
}

static void the_screen_goes_off_until_the_button_is_pressed(void)
{
    play_heartbeats(1);
    CHECK(fake_board->screen_lit);
    play_heartbeats(CONFIG_ECT_OLED_OFF_S);
    size_t before = fake_board->i2c_bytes;
    play_heartbeats(1);
    CHECK(!fake_board->screen_lit && fake_board->i2c_bytes - before < 10);
    fake_board->button_pressed = true;
    wait_ms(100);
    CHECK(fake_board->screen_lit);
}

static void a_screen_may_come_and_go(void)
{
    fake_board->screen_missing = true;
    play_heartbeats(CONFIG_ECT_OLED_OFF_S + 1);
    CHECK_EQ(counter("screen_present"), 0);
    fake_board->screen_missing = false;
    play_heartbeats(2);
    CHECK(counter("screen_present") && fake_board->screen_lit);
    fake_board->screen_missing = true;
    play_heartbeats(1);
    CHECK_EQ(counter("screen_present"), 0);
}

static void a_standstill_sounds_the_alarm_and_lights_the_screen(void)
{
    uint8_t quiet[FAKE_SECOND_BYTES];
    memcpy(quiet, fake_sensor_second(), sizeof quiet);
    for (int i = 0; i < ECT_SENSOR_HZ; i++) {
        uint8_t low = (uint8_t)(rand() % 60);
        memcpy(&quiet[8 * i + 5], (uint8_t[]){0, low, ~(0x82 + low)}, 3);
    }
    play_heartbeats(20);
    CHECK(fake_board->outputs == ALARM_BIT && fake_board->levels == 0 && !fake_board->screen_lit);
    for (int second = 0; second < 10; second++) {
        play_second(quiet, SENSOR_BAUD);
    }
    CHECK(fake_board->levels == ALARM_BIT && fake_board->screen_lit);
    play_heartbeats(5);
    CHECK_EQ(fake_board->levels, 0);
}

static void store_settings(void)
{
    ask(ECT_COMMAND_IDENTIFY, NULL, 0);
    ask(ECT_COMMAND_WRITE_SETTINGS, (uint8_t[]){0}, 1);
    ask(ECT_COMMAND_RESTART, NULL, 0);
    CHECK_EQ(fake_board->restarts, 0); /* the reply leaves first */
    wait_ms(1000);
    CHECK_EQ(fake_board->restarts--, 1);
}

static void check_origin(ect_settings_origin_t origin)
{
    ask(ECT_COMMAND_IDENTIFY, NULL, 0);
    CHECK_EQ(ect_read_uint(ask(ECT_COMMAND_READ_SETTINGS, NULL, 0), 1), origin);
    CHECK_EQ(logged("the defaults apply"), origin == ECT_SETTINGS_CORRUPT);
    play_heartbeats(1);
    check_that_no_sensor_byte_was_lost();
}

static void find_no_settings(void)
{
    check_origin(ECT_SETTINGS_DEFAULT);
}

static void find_stored_settings(void)
{
    check_origin(ECT_SETTINGS_STORED);
}

static void find_damaged_settings(void)
{
    check_origin(ECT_SETTINGS_CORRUPT);
}

static void settings_outlast_a_boot_and_damage_does_no_harm(void)
{
    take_a_new_board();
    boot(find_no_settings);
    boot(store_settings);
    boot(find_stored_settings);
    fake_board->nvs[5] ^= 1;
    boot(find_damaged_settings);
    fake_board->nvs_unreadable = true;
    boot(find_damaged_settings);
    boot(store_settings);
    boot(find_stored_settings);
    fake_board->nvs_blob_dropped = true;
    boot(find_damaged_settings);
    boot(store_settings);
    boot(find_stored_settings);
}

static void find_no_model(void)
{
    CHECK(logged("no beat will be classified") && logged("running"));
    play_heartbeats(1);
    check_that_no_sensor_byte_was_lost();
}

static void without_memory_for_the_model_the_rest_runs(void)
{
    take_a_new_board();
    fake_board->no_memory = true;
    boot(find_no_model);
}

int main(void)
{
    RUN_BOOTED(it_boots_and_answers_request_after_request);
    RUN_BOOTED(the_clock_is_lowered_and_no_sensor_byte_is_lost);
    RUN_BOOTED(a_stuck_console_stops_nothing_else);
    RUN_BOOTED(a_wrong_baud_rate_is_counted);
    RUN_BOOTED(overflows_are_counted);
    RUN_BOOTED(two_tasks_wake_for_each_block);
    RUN_BOOTED(the_screen_goes_off_until_the_button_is_pressed);
    RUN_BOOTED(a_screen_may_come_and_go);
    RUN_BOOTED(a_standstill_sounds_the_alarm_and_lights_the_screen);
    RUN(settings_outlast_a_boot_and_damage_does_no_harm);
    RUN(without_memory_for_the_model_the_rest_runs);
    return 0;
}
